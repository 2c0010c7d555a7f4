package schemas

import (
	"encoding/json"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/invopop/jsonschema"
)

// Time is epoch milliseconds inside the product and RFC 3339 UTC outside it.
// Zero means never.
type Time int64

// TimeOf converts a standard time.
func TimeOf(t time.Time) Time { return Time(t.UnixMilli()) }

// Std converts to a standard time in UTC.
func (t Time) Std() time.Time { return time.UnixMilli(int64(t)).UTC() }

func (t Time) Add(d time.Duration) Time { return t + Time(d.Milliseconds()) }

func (t Time) Sub(earlier Time) time.Duration { return t.Std().Sub(earlier.Std()) }

func (t Time) String() string { return t.Std().Format("2006-01-02T15:04:05.000Z") }

func (t Time) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

func (t *Time) UnmarshalText(text []byte) error {
	parsed, err := time.Parse(time.RFC3339, string(text))
	*t = TimeOf(parsed)
	return err
}

func (Time) JSONSchema() *jsonschema.Schema {
	return &jsonschema.Schema{Type: "string", Format: "date-time"}
}

// TimeArg is a moment as a caller writes it: RFC 3339, a date, epoch
// milliseconds, or an age such as 24h.
type TimeArg string

// UnmarshalJSON takes epoch milliseconds as a number too.
func (a *TimeArg) UnmarshalJSON(data []byte) error {
	if len(data) > 0 && data[0] >= '0' && data[0] <= '9' {
		*a = TimeArg(data)
		return nil
	}
	return json.Unmarshal(data, (*string)(a))
}

// Resolve returns the moment, or zero when the argument is absent.
func (a TimeArg) Resolve(field string, now Time) (Time, error) {
	text := strings.TrimSpace(string(a))
	if text == "" {
		return 0, nil
	}
	// The floor keeps a moment at or before 1970 from reading as "absent".
	const earliest, latest = Time(1), Time(253402300799999)
	if ms, err := strconv.ParseInt(text, 10, 64); err == nil && ms >= 0 && Time(ms) <= latest {
		return max(Time(ms), earliest), nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return min(max(TimeOf(t), earliest), latest), nil
		}
	}
	if age, ok := ParseDuration(text); ok {
		return max(now.Add(-age), earliest), nil
	}
	return 0, Invalid("%s: cannot read %q as a time", field, Excerpt(text)).
		WithHint("Use RFC 3339 (2026-01-31T09:00:00Z), a date (2026-01-31), epoch milliseconds, or an age such as 24h or 7d.")
}

// ParseDuration reads Go's durations ("1h30m") and days ("7d", "1d12h"). It
// refuses negative ones.
func ParseDuration(text string) (time.Duration, bool) {
	var days time.Duration
	if count, rest, found := strings.Cut(text, "d"); found {
		hours, err := time.ParseDuration(count + "h")
		if err != nil || hours > math.MaxInt64/48 || strings.Trim(count, "0123456789.") != "" {
			return 0, false
		}
		if days, text = 24*hours, rest; text == "" {
			return days, true
		}
	}
	d, err := time.ParseDuration(text)
	return days + d, err == nil && d >= 0 && days+d >= 0
}
