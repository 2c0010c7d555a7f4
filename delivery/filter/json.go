package filter

import (
	"bytes"
	"encoding/json"
	"unicode/utf8"

	"warmhub-mcp/schemas"
)

// member is one key of a JSON object and its value's bytes.
type member struct {
	key   string
	value json.RawMessage
}

// checkJSON returns raw without the space around it, if it is one JSON value.
func checkJSON(path string, raw []byte) ([]byte, error) {
	if !utf8.Valid(raw) {
		return nil, schemas.Invalid("%s is not valid UTF-8", path)
	}
	if !json.Valid(raw) {
		return nil, schemas.Invalid("%s is not valid JSON: %v", path, json.Unmarshal(raw, new(json.RawMessage)))
	}
	return bytes.TrimSpace(raw), nil
}

// readObject splits valid JSON into its members. A repeated key is refused,
// because parsers disagree on which of the two counts.
func readObject(path string, raw []byte) ([]member, error) {
	decoder := json.NewDecoder(bytes.NewReader(raw))
	if open, _ := decoder.Token(); open != json.Delim('{') {
		return nil, schemas.Invalid("%s must be an object, not %s", path, describe(raw))
	}
	var members []member
	seen := map[string]bool{}
	for decoder.More() {
		var next member
		key, err := decoder.Token()
		if err == nil {
			err = decoder.Decode(&next.value)
		}
		if err != nil {
			return nil, schemas.Invalid("%s is not valid JSON: %v", path, err)
		}
		next.key, _ = key.(string)
		if seen[next.key] {
			return nil, schemas.Invalid("%s has the key %q twice", path, schemas.Excerpt(next.key))
		}
		seen[next.key] = true
		members = append(members, next)
	}
	return members, nil
}

func readString(path string, raw []byte) (string, error) {
	var text string
	if raw[0] != '"' || json.Unmarshal(raw, &text) != nil {
		return "", schemas.Invalid("%s must be a string, not %s", path, describe(raw))
	}
	return text, nil
}

func readList(path string, raw []byte) ([]json.RawMessage, error) {
	var items []json.RawMessage
	if raw[0] != '[' || json.Unmarshal(raw, &items) != nil {
		return nil, schemas.Invalid("%s must be a list, not %s", path, describe(raw))
	}
	if len(items) == 0 {
		return nil, schemas.Invalid("%s must not be an empty list", path)
	}
	return items, nil
}

// describe names the type of a valid JSON value.
func describe(raw []byte) string {
	switch raw[0] {
	case '{':
		return "an object"
	case '[':
		return "a list"
	case '"':
		return "a string"
	case 't', 'f':
		return "a boolean"
	case 'n':
		return "null"
	default:
		return "a number"
	}
}
