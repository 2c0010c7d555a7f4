package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"unicode/utf8"

	"warmhub-mcp/schemas"
)

// Value is one JSON value, as its bytes were written.
type Value struct {
	JSON schemas.JSON
	Line int
}

// filler may stand between values: also the byte-order marks that joining files
// leaves, the record separator of JSON sequences, and DOS's end of file.
const filler = " \t\r\n\uFEFF\u00A0\x1e\x1a"

// Values reads one JSON value, or several that each start on a new line.
func (t Text) Values() (values []Value, err error) {
	for rest, line := t.Bytes, 1; ; {
		next := bytes.TrimLeft(rest, filler)
		breaks := countBreaks(rest[:len(rest)-len(next)])
		if line += breaks; len(next) == 0 {
			break
		}
		if breaks == 0 && len(values) > 0 {
			return nil, t.At(line, schemas.Invalid("not JSON: %q follows the value", schemas.Excerpt(string(firstLine(next)))).WithHint("%s", t.advice()))
		}
		var raw json.RawMessage
		if err := json.NewDecoder(bytes.NewReader(next)).Decode(&raw); err != nil {
			return nil, t.notJSON(line, next, err)
		}
		values = append(values, Value{next[:len(raw):len(raw)], line})
		rest, line = next[len(raw):], line+countBreaks(raw)
	}
	if len(values) == 0 {
		return nil, schemas.Invalid("%s is empty", t.Name).WithHint("Give JSON as an argument, as @file or on stdin. An empty object is {}.")
	}
	return values, nil
}

// One reads exactly one JSON value.
func (t Text) One() (schemas.JSON, error) {
	values, err := t.Values()
	if err != nil {
		return nil, err
	}
	if len(values) > 1 {
		return nil, t.At(values[1].Line, schemas.Invalid("a second JSON value, where only one is expected"))
	}
	return values[0].JSON, nil
}

// Records is Values with each top-level array replaced by its elements.
func (t Text) Records() (records []Value, err error) {
	values, err := t.Values()
	for _, value := range values {
		if value.JSON[0] != '[' {
			records = append(records, value)
			continue
		}
		for _, element := range value.Parts() {
			records = append(records, element.Value)
		}
	}
	if err == nil && len(records) == 0 {
		err = schemas.Invalid("%s holds an empty list", t.Name)
	}
	return records, err
}

// Part is an element of an array, or a member of an object with its Name.
type Part struct {
	Name string
	Value
}

// Parts takes an array or an object apart; any other value has none.
func (v Value) Parts() (parts []Part) {
	decoder := json.NewDecoder(bytes.NewReader(v.JSON))
	opener, _ := decoder.Token() // v is valid JSON, so nothing here fails
	for line, counted := v.Line, 0; decoder.More(); {
		var part Part
		if opener == json.Delim('{') {
			name, _ := decoder.Token()
			part.Name, _ = name.(string)
		}
		if decoder.Decode(&part.JSON) != nil {
			break
		}
		start := int(decoder.InputOffset()) - len(part.JSON)
		line, counted = line+countBreaks(v.JSON[counted:start]), start
		part.Line = line
		parts = append(parts, part)
	}
	return parts
}

// countBreaks counts line ends of any of the three kinds.
func countBreaks(text []byte) int {
	return bytes.Count(text, []byte("\n")) + bytes.Count(text, []byte("\r")) - bytes.Count(text, []byte("\r\n"))
}

func firstLine(text []byte) []byte {
	if end := bytes.IndexAny(text, "\r\n"); end >= 0 {
		return text[:end]
	}
	return text
}

// notJSON names the line where the value starts too: when a line is cut short,
// the decoder only notices on a later one.
func (t Text) notJSON(line int, value []byte, err error) error {
	problem := "it ends too early"
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		before := value[:max(syntax.Offset-1, 0)]
		problem = syntax.Error()
		if c, size := utf8.DecodeRune(value[len(before):]); size > 1 { // the decoder would show its first byte
			problem = fmt.Sprintf("invalid character %q", c)
		}
		if later := countBreaks(before); later > 0 {
			problem = fmt.Sprintf("on line %d, %s", line+later, problem)
		}
	}
	return t.At(line, schemas.Invalid("the value that starts here is not JSON: %s", problem).WithHint("%s", t.advice()))
}

func (t Text) advice() string {
	if path := string(t.Bytes); len(path) < 1024 && !strings.ContainsAny(path, "{[\"\n") {
		if _, err := os.Stat(path); err == nil {
			return "To read that file, write @" + path
		}
	}
	return "JSON takes straight double quotes, and no comments or trailing commas. Several values go one to a line, without commas."
}
