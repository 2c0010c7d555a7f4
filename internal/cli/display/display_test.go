package display

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestSafeShowsWhatATerminalWouldActOn(t *testing.T) {
	got := Safe("é日👩‍💻 \x1b[0m\n\x7f\u009b\u202e\u2066\u2028\x9b")
	if want := `é日👩‍💻 \x1b[0m\n\x7f\u009b\u202e\u2066\u2028` + "\uFFFD"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestJSONIsSafeAndKeepsItsValue(t *testing.T) {
	const value = "<\x1b\x7f\u009b\u202e\n>"
	var out strings.Builder
	New(&out).JSON(value)
	var back string
	if err := json.Unmarshal([]byte(out.String()), &back); err != nil || back != value || out.String() != `"<\u001b\u007f\u009b\u202e\n>"`+"\n" {
		t.Errorf("printed %q: %v", &out, err)
	}
}

func TestATableFitsItsTerminalAndKeepsIDsWhole(t *testing.T) {
	table := NewTable("ID", "NAME~", "N", "NOTE?")
	table.Row("0123456789", "日本語日本語日本語日本語", 7, "")
	table.Row("9876543210", "a\tb", 1200, "a note")
	for width, want := range map[int]string{
		0:  "ID          NAME                         N  NOTE\n0123456789  日本語日本語日本語日本語     7  -\n9876543210  a\\tb                      1200  a note\n",
		44: "ID          NAME                         N\n0123456789  日本語日本語日本語日本語     7\n9876543210  a\\tb                      1200\n",
		20: "ID          NAME           N\n0123456789  日本語日…      7\n9876543210  a\\tb        1200\n",
	} {
		var out strings.Builder
		if NewOfWidth(&out, width).Table(table); out.String() != want {
			t.Errorf("at width %d:\n%s", width, &out)
		}
	}
}
