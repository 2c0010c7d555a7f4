package filter

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"

	"warmhub-mcp/schemas"
)

func wantRefusal(t *testing.T, err error, message string) {
	t.Helper()
	refusal, ok := errors.AsType[*schemas.Error](err)
	if !ok || refusal.Code != schemas.CodeValidation || !strings.Contains(refusal.Message, message) {
		t.Errorf("got %v, want a validation error with %q", err, message)
	}
}

func TestOperationKeepsItsBytesAndGainsDefaults(t *testing.T) {
	t.Parallel()
	const data = `{ "z":9007199254740993, "a":1.10, "h":"<é>&\u2028" }`
	for _, test := range []struct{ raw, added, operation, kind, name, shape string }{
		{`{ "name":"Signal/a", "data":` + data + `, "x":1e2 }`, `"operation":"add","kind":"thing",`, "add", "thing", "Signal/a", "Signal"},
		{`{"wref":"Signal/a/b","operation":"retract"}`, `"kind":"thing",`, "retract", "thing", "Signal/a/b", "Signal"},
		{`{"name":"Belief/a","about":"Signal/a"}`, `"operation":"add","kind":"assertion",`, "add", "assertion", "Belief/a", "Belief"},
		{`{"name":null,"wref":"A/b","about":null}`, `"operation":"add","kind":"thing",`, "add", "thing", "A/b", "A"},
		{`{"name":"A/b","wref":"C/d","Kind":"x"}`, `"operation":"add","kind":"thing",`, "add", "thing", "A/b", "A"},
		{`{"kind":"shape","name":"Signal"}`, `"operation":"add",`, "add", "shape", "Signal", "Signal"},
		{`{"k\u0069nd":"collection","operation":"revise","name":"Pair\/x"}`, ``, "revise", "collection", "Pair/x", "Pair"},
	} {
		got, err := ParseOperation("operations[0]", []byte(" "+test.raw+"\n"))
		want := Operation{test.operation, test.kind, test.name, []byte("{" + test.added + test.raw[1:])}
		if err != nil || !reflect.DeepEqual(got, want) || got.Shape() != test.shape {
			t.Errorf("%s: got %s %s %s %s, %v", test.raw, got.Operation, got.Kind, got.Name, got.JSON, err)
		}
	}
}

var badOperations = map[string]string{
	``:                                    "operations[3] is not valid JSON",
	`{"name":"A/b"} x`:                    "operations[3] is not valid JSON",
	"{\"name\":\"A/\xff\"}":               "not valid UTF-8",
	`[]`:                                  "operations[3] must be an object, not a list",
	`null`:                                "must be an object, not null",
	`{}`:                                  "operations[3].name is required",
	`{"name":7}`:                          "operations[3].name must be a string, not a number",
	`{"wref":"bare"}`:                     `operations[3].wref: "bare" is not Shape/name`,
	`{"name":"A/"}`:                       "empty segment",
	`{"name":"A//b"}`:                     "empty segment",
	`{"name":"A/\u0000"}`:                 "control character",
	`{"name":"A/b","kind":"shape"}`:       "has a slash",
	`{"name":"A/b","kind":"things"}`:      `operations[3].kind: "things" is not one of`,
	`{"name":"A/b","operation":""}`:       "operations[3].operation",
	`{"name":"A/b","operation":null}`:     "must be a string, not null",
	`{"name":"A/b","n\u0061me":"Else/b"}`: `has the key "name" twice`,

	`{"name":"A/` + strings.Repeat("b", MaxNameBytes) + `"}`: "the limit is 1024",
}

func TestOperationRefusals(t *testing.T) {
	t.Parallel()
	for raw, message := range badOperations {
		_, err := ParseOperation("operations[3]", []byte(raw))
		wantRefusal(t, err, message)
	}
}

func FuzzOperation(f *testing.F) {
	f.Add([]byte(`{ "name":"A/b", "about":"C/d", "data":{"n":1.10} }`))
	for raw := range badOperations {
		f.Add([]byte(raw))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		op, err := ParseOperation("op", raw)
		if err != nil {
			wantRefusal(t, err, "op")
			return
		}
		if !json.Valid(op.JSON) || !bytes.HasSuffix(op.JSON, bytes.TrimSpace(raw)[1:]) {
			t.Fatalf("bytes changed: %s", op.JSON)
		}
		if again, err := ParseOperation("op", op.JSON); err != nil || !reflect.DeepEqual(again, op) {
			t.Fatalf("parsed again: %+v, %v", again, err)
		}
	})
}
