package db

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
)

// pipeline holds statements that have been put off. Repeats of a one-row INSERT
// or UPDATE become one statement over arrays, because PostgreSQL spends more on
// starting such a statement than on its row.
type pipeline struct {
	batch pgx.Batch
	// open are the statements still gathering rows, at most one for each table.
	// No constraint spans two tables, so their order does not matter.
	open []*gathering
	// size counts the statements as they were given.
	size int
}

type gathering struct {
	*statement
	rows [][]any
	keys map[any]bool
}

// statement is shared SQL in PostgreSQL's form.
type statement struct {
	sql string
	// The rest is set for what insertInto and update write. An UPDATE's last column is its key.
	table    string
	columns  []string
	isUpdate bool
	// overArrays is written at its first use, when the values' types are known.
	overArrays string
}

var (
	oneRowInsert = regexp.MustCompile(`^INSERT INTO (\w+) \(([\w\s,]+)\) VALUES \([?, ]+\)$`)
	oneRowUpdate = regexp.MustCompile(`^UPDATE (\w+) SET ((?:\s*\w+ = \?,?)+) WHERE (\w+) = \?$`)
	word         = regexp.MustCompile(`\w+`)
)

func newStatement(query string) *statement {
	s := &statement{sql: numbered(query)}
	if parts := oneRowInsert.FindStringSubmatch(query); parts != nil {
		s.table, s.columns = parts[1], word.FindAllString(parts[2], -1)
	} else if parts := oneRowUpdate.FindStringSubmatch(query); parts != nil {
		s.table, s.columns, s.isUpdate = parts[1], word.FindAllString(parts[2]+" "+parts[3], -1), true
	}
	return s
}

// queue adds a statement that runs after everything before it.
func (p *pipeline) queue(sql string, values ...any) *pgx.QueuedQuery {
	p.size++
	p.closeAll()
	return p.batch.Queue(sql, values...)
}

// add adds a statement that has no result.
func (p *pipeline) add(s *statement, values []any) {
	if s.table == "" {
		p.queue(s.sql, values...)
		return
	}
	p.size++
	var key any
	if s.isUpdate {
		key = values[len(values)-1]
	}
	i := slices.IndexFunc(p.open, func(g *gathering) bool { return g.table == s.table })
	if i < 0 {
		i, p.open = len(p.open), append(p.open, nil)
	}
	if g := p.open[i]; g == nil || g.statement != s || g.keys[key] {
		p.close(g)
		p.open[i] = &gathering{statement: s, keys: map[any]bool{}}
	}
	g := p.open[i]
	g.rows, g.keys[key] = append(g.rows, values), s.isUpdate
}

func (p *pipeline) closeAll() {
	for _, g := range p.open {
		p.close(g)
	}
	p.open = nil
}

func (p *pipeline) close(g *gathering) {
	switch {
	case g == nil:
	case len(g.rows) == 1:
		p.batch.Queue(g.sql, g.rows[0]...)
	default:
		arrays, types := make([]any, len(g.columns)), make([]string, len(g.columns))
		for i := range arrays {
			arrays[i], types[i] = arrayOf(g.rows, i)
		}
		if g.overArrays == "" {
			g.overArrays = g.writeOverArrays(types)
		}
		p.batch.Queue(g.overArrays, arrays...)
	}
}

// arrayOf takes one column out of rows that plainValues made.
func arrayOf(rows [][]any, column int) (array any, elementType string) {
	switch rows[0][column].(type) {
	case int64:
		return columnOf[int64](rows, column), "bigint"
	case float64:
		return columnOf[float64](rows, column), "float8"
	case bool:
		return columnOf[bool](rows, column), "boolean"
	case string:
		return columnOf[string](rows, column), "text"
	}
	return columnOf[[]byte](rows, column), "bytea"
}

func columnOf[T any](rows [][]any, column int) []T {
	values := make([]T, len(rows))
	for i, row := range rows {
		values[i] = row[column].(T)
	}
	return values
}

func (s *statement) writeOverArrays(types []string) string {
	var arrays, assignments []string
	for i, column := range s.columns {
		arrays = append(arrays, fmt.Sprintf("unnest($%d::%s[]) AS c%d", i+1, types[i], i))
		assignments = append(assignments, fmt.Sprintf("%s = given.c%d", column, i))
	}
	given, last := "SELECT "+strings.Join(arrays, ", "), len(s.columns)-1
	if !s.isUpdate {
		return "INSERT INTO " + s.table + " (" + strings.Join(s.columns, ", ") + ") " + given
	}
	return "UPDATE " + s.table + " SET " + strings.Join(assignments[:last], ", ") + " FROM (" + given + ") AS given WHERE " + assignments[last]
}
