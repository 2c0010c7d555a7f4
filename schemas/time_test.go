package schemas_test

import (
	"encoding/json"
	"strconv"
	"strings"
	"testing"
	"time"

	"warmhub-mcp/schemas"
)

var now = schemas.TimeOf(time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC))

// timeArgs maps each argument, as JSON, to the moment it means; "" is a refusal.
var timeArgs = map[string]string{
	`"2026-01-30T09:00:00Z"`:          "2026-01-30T09:00:00.000Z",
	`"2026-01-30T09:00:00.25+02:00"`:  "2026-01-30T07:00:00.250Z",
	`"2026-01-30"`:                    "2026-01-30T00:00:00.000Z",
	`1769763600123`:                   "2026-01-30T09:00:00.123Z",
	`" 1769763600123 "`:               "2026-01-30T09:00:00.123Z",
	`"24h"`:                           "2026-01-30T12:00:00.000Z",
	`"7d"`:                            "2026-01-24T12:00:00.000Z",
	`"1.5d"`:                          "2026-01-30T00:00:00.000Z",
	`"1d1h30m"`:                       "2026-01-30T10:30:00.000Z",
	`0`:                               "1970-01-01T00:00:00.001Z",
	`"1900-01-01"`:                    "1970-01-01T00:00:00.001Z",
	`"9999-12-31T23:59:59.999-23:00"`: "9999-12-31T23:59:59.999Z",
	`"yesterday"`:                     "",
	`"2026-02-30"`:                    "",
	`"2026-01-30T09:00:00"`:           "",
	`"-1h"`:                           "",
	`"1d-1h"`:                         "",
	`"d"`:                             "",
	`"999999999999d"`:                 "",
	`1769763600123000`:                "",
}

func TestTimeArguments(t *testing.T) {
	for text, want := range timeArgs {
		var arg schemas.TimeArg
		if err := json.Unmarshal([]byte(text), &arg); err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		got, err := arg.Resolve("since", now)
		if err != nil && want != "" || err == nil && got.String() != want {
			t.Errorf("%s: got %s, %v; want %q", text, got, err, want)
		}
	}
}

func FuzzTimeArg(f *testing.F) {
	for text := range timeArgs {
		f.Add(strings.Trim(text, `"`))
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := schemas.TimeArg(text).Resolve("since", now)
		if err != nil {
			if refusal := schemas.AsError(err); refusal.Code != schemas.CodeValidation || !strings.HasPrefix(refusal.Message, "since: ") {
				t.Fatalf("refused with %+v", refusal)
			}
			return
		}
		if absent := strings.TrimSpace(text) == ""; absent || got <= 0 {
			if !absent || got != 0 {
				t.Fatalf("got %d; zero is for an absent argument alone", got)
			}
			return
		}
		if age, ok := schemas.ParseDuration(text); ok && (age < 0 || got > now) {
			t.Fatalf("an age of %s gives %s", age, got)
		}
		for _, written := range []string{got.String(), strconv.FormatInt(int64(got), 10)} {
			if again, err := schemas.TimeArg(written).Resolve("since", now); again != got || err != nil {
				t.Fatalf("%s reads back as %s, %v", written, again, err)
			}
		}
	})
}
