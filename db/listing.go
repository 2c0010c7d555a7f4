package db

// probeRows is how far each candidate index is counted. Past that it is dense,
// and a page fills quickly from any of them.
const probeRows = 2000

// indexed is a filter and the index that serves it.
type indexed struct {
	index string
	conditions
}

func through(index, term string, args ...any) indexed {
	filter := indexed{index: index}
	filter.add(term, args...)
	return filter
}

// listing is a query for one page of a repo's events or runs.
type listing struct {
	table, columns string
	repoID         int64
	window         Window
	// filters are in order of preference.
	filters []indexed
	// rest are conditions that no index serves.
	rest conditions
}

// listNewest reads the page through the filter that matches fewest rows, so
// that a rare value is found at once however long the history is.
func listNewest[T any](r Reader, fields func(*T) []any, l listing) ([]T, error) {
	var scope conditions
	scope.add("repo_id = ?", l.repoID)
	scope = scope.and(l.window.conditions())

	index, fewest := l.table+"_by_repo", probeRows+1
	everything := scope.and(l.rest)
	for _, filter := range l.filters {
		everything = everything.and(filter.conditions)
		count := 0
		if len(l.filters) > 1 {
			probe := scope.and(filter.conditions)
			var err error
			count, err = scalar[int](r, "SELECT count(*) FROM (SELECT 1 FROM "+l.table+r.dialect.indexedBy(filter.index)+probe.where()+limit+") AS probe",
				append(probe.args, probeRows)...)
			if err != nil {
				return nil, err
			}
		}
		if count < fewest {
			index, fewest = filter.index, count
		}
	}
	return all(r, fields, "SELECT "+l.columns+" FROM "+l.table+r.dialect.indexedBy(index)+everything.where()+newestFirst+limit,
		append(everything.args, l.window.Limit)...)
}
