package input

import (
	"fmt"
	"strings"
	"testing"
)

func TestRecordsKeepTheirBytesAndLines(t *testing.T) {
	for text, want := range map[string]string{
		"{ \"a\":1.10 }\r\n\r\n7\r\n":         `1:{ "a":1.10 } 3:7 `,
		"1\r2\r":                              `1:1 2:2 `,
		"{}\n\uFEFF{}\n\x1a":                  `1:{} 2:{} `,
		"[\n  {\"a\":\n1},\n\n  [2] ]\n\"x\"": "2:{\"a\":\n1} 5:[2] 6:\"x\" ",
	} {
		records, err := Text{Bytes: []byte(text)}.Records()
		var got string
		for _, record := range records {
			got += fmt.Sprintf("%d:%s ", record.Line, record.JSON)
		}
		if err != nil || got != want {
			t.Errorf("%q read as %q, %v", text, got, err)
		}
	}
}

func TestWhatIsNotJSONIsRefusedAtItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"2026-01-31":            `line 1: not JSON: "-01-31" follows`, // not five numbers
		"{}\n{},\n{}":           `line 2: not JSON: "," follows`,
		"{}\n{\"a\":1\n{}\n":    "line 2: the value that starts here is not JSON: on line 3",
		"{}\n{\"a\":":           "line 2: the value that starts here is not JSON: it ends too early",
		"{\n\"a\":1,\n“b”:2\n}": "on line 3, invalid character '“'",
		"[]":                    "empty list",
	} {
		if _, err := (Text{Bytes: []byte(text)}).Records(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestVariables(t *testing.T) {
	const text = "# note\r\n\r\n  export A = a$b=c#d  # note\r\nB='x # \\y' \rC=\"one\ntwo \\\" \\n\" # note\nD=\nE=last"
	variables, err := Text{Bytes: []byte(text)}.Variables()
	if got, want := fmt.Sprint(variables), "[{A a$b=c#d 3} {B x # \\y 4} {C one\ntwo \" \\n 5} {D  7} {E last 8}]"; err != nil || got != want {
		t.Errorf("got %q, %v", got, err)
	}
	for _, line := range []string{"hunter2", `A="hunter2`, `A='hunter2' x`, "A=“hunter2”", "A: hunter2"} {
		_, err := Text{Bytes: []byte("B=1\n" + line)}.Variables()
		if err == nil || !strings.Contains(err.Error(), "line 2") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: %v", line, err)
		}
	}
}
