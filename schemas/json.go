package schemas

import (
	"bytes"

	"github.com/invopop/jsonschema"
)

// JSON is a caller's JSON, kept as the bytes that arrived. Its schema says
// "object", because hosts reject a property without a type.
type JSON []byte

func (j JSON) MarshalJSON() ([]byte, error) {
	if len(j) == 0 {
		return []byte("null"), nil
	}
	return j, nil
}

func (j *JSON) UnmarshalJSON(data []byte) error {
	*j = append(JSON(nil), data...)
	return nil
}

func (JSON) JSONSchema() *jsonschema.Schema { return &jsonschema.Schema{Type: "object"} }

// Absent reports whether the value was left out or given as null.
func (j JSON) Absent() bool { return len(j) == 0 || string(j) == "null" }

// TooDeep reports whether JSON text nests more than limit arrays and objects.
// It runs before parsing, so the text need not be valid.
func TooDeep(text []byte, limit int) bool {
	if bytes.Count(text, []byte("{"))+bytes.Count(text, []byte("[")) <= limit {
		return false
	}
	depth, inString := 0, false
	for i := 0; i < len(text) && depth <= limit; i++ {
		switch c := text[i]; {
		case inString && c == '\\':
			i++
		case c == '"':
			inString = !inString
		case inString:
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
		}
	}
	return depth > limit
}
