package httpapi

import (
	"maps"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"warmhub-mcp/schemas"
)

// notParameters are the tools' arguments that a route takes from its path, and
// waitSeconds: a wait would outlive the check of its token.
var notParameters = []string{"orgName", "repoName", "runId", "waitSeconds"}

// parameters gives the place of each argument that a caller may name.
func parameters(args reflect.Type) map[string][]int {
	found := map[string][]int{}
	for _, field := range reflect.VisibleFields(args) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name != "" && name != "-" && !slices.Contains(notParameters, name) {
			found[name] = field.Index
		}
	}
	return found
}

func unknownName(what, path, name string, args reflect.Type) error {
	known := slices.Sorted(maps.Keys(parameters(args)))
	refusal := schemas.Invalid("unknown %s %q", what, path)
	if meant, found := schemas.Meant(name, known); found {
		refusal.Message += "; the nearest is " + meant
	}
	return refusal.WithHint("Known here: %s.", strings.Join(known, ", "))
}

// decodeQuery fills the arguments that into points to. An empty value counts as absent.
func decodeQuery(raw string, into any) (url.Values, error) {
	query, err := url.ParseQuery(raw)
	if err != nil {
		return nil, schemas.Invalid("the query cannot be read: %v", err)
	}
	args := reflect.ValueOf(into).Elem()
	known := parameters(args.Type())
	for _, name := range slices.Sorted(maps.Keys(query)) {
		index, ok := known[name]
		if !ok {
			return nil, unknownName("parameter", schemas.Excerpt(name), name, args.Type())
		}
		if err := setParameter(args.FieldByIndex(index), name, query[name]); err != nil {
			return nil, err
		}
	}
	return query, nil
}

func setParameter(field reflect.Value, name string, values []string) error {
	switch {
	case field.Kind() == reflect.Slice:
		for item := range strings.FieldsFuncSeq(strings.Join(values, ","), func(c rune) bool { return c == ',' || c == ' ' }) {
			field.Set(reflect.Append(field, reflect.ValueOf(item).Convert(field.Type().Elem())))
		}
	case len(values) > 1:
		return schemas.Invalid("%s is given %d times, and takes one value", name, len(values))
	case field.Kind() == reflect.String:
		field.SetString(values[0])
	case values[0] != "":
		number, err := strconv.Atoi(values[0])
		if err != nil {
			return schemas.Invalid("%s: %q is not a whole number", name, schemas.Excerpt(values[0]))
		}
		if field.Kind() == reflect.Pointer {
			field.Set(reflect.New(field.Type().Elem()))
		}
		reflect.Indirect(field).SetInt(int64(number))
	}
	return nil
}
