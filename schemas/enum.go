package schemas

import (
	"slices"
	"strings"

	"github.com/invopop/jsonschema"
)

// enum describes a string type by its values.
func enum[T ~string](values []T) *jsonschema.Schema {
	schema := &jsonschema.Schema{Type: "string"}
	for _, value := range values {
		schema.Enum = append(schema.Enum, string(value))
	}
	return schema
}

// CheckOneOf accepts an absent value or one of the allowed ones.
func CheckOneOf[T ~string](field string, value T, allowed ...T) error {
	if value == "" {
		return nil
	}
	return CheckEach(field, []T{value}, allowed)
}

// CheckEach accepts a list of allowed values.
func CheckEach[T ~string](field string, values, allowed []T) error {
	for _, value := range values {
		if slices.Contains(allowed, value) {
			continue
		}
		names := make([]string, len(allowed))
		for i, name := range allowed {
			names[i] = string(name)
		}
		return Invalid("%s: %q is not one of %s", field, Excerpt(string(value)), strings.Join(names, ", "))
	}
	return nil
}
