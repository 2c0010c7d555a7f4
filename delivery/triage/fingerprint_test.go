package triage

import (
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"warmhub-mcp/schemas"
)

func keyOf(status int, body string) string {
	_, key := Classify(schemas.Attempt{HTTPStatus: status, ErrorCode: schemas.FailureHTTP(status), ResponseBody: schemas.Truncate(body, schemas.StoredResponseChars)})
	return key
}

func TestIdsNumbersAndTimesDoNotSplitAGroup(t *testing.T) {
	t.Parallel()
	source := rand.NewChaCha8([32]byte{})
	random := rand.New(source)
	from := func(alphabet string, n int) string {
		text := make([]byte, n)
		for i := range text {
			text[i] = alphabet[random.IntN(len(alphabet))]
		}
		return string(text)
	}
	const upper = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	base62 := upper + strings.ToLower(upper) + "0123456789"
	moment := func(layout string) string { return time.Unix(random.Int64N(2e9), 0).UTC().Format(layout) }
	id := func() string { return uuid.Must(uuid.NewRandomFromReader(source)).String() }
	short := func() string { return hex.EncodeToString([]byte(from("\xab\xcd\xef\x12", 4))) }

	for name, body := range map[string]func() string{
		"uuid":      func() string { return "order " + id() + " not found" },
		"short hex": func() string { return "internal error [" + short() + "], please report" },
		"base32":    func() string { return "failed (" + from(upper+"234567", 26) + ")" },
		"base62":    func() string { return "failed, see req_" + from(base62, 20) },
		"labelled":  func() string { return "Oops. Request ID: " + from("abcdefghijklmnopqrstuvwxyz", 6) + ". Try later" },
		"numbers": func() string {
			return fmt.Sprintf("%d of %d used; wait %.1fs", random.IntN(900), random.IntN(9), random.Float64())
		},
		"plural": func() string { return "retry in " + []string{"1 second", "30 seconds", "2 minutes"}[random.IntN(3)] },
		"times": func() string {
			return "down since " + moment(time.RFC1123) + " (" + moment(time.RFC3339) + ", " + moment("Monday, January 2 3:04 PM") + ")"
		},
		"address": func() string {
			return fmt.Sprintf("no user %s@example.test at 10.0.0.%d:5432", from("abcxyz", 5), random.IntN(255))
		},
		"json": func() string {
			return fmt.Sprintf(`{"trace":%q,"error":{"code":"db_down","message":"row %d locked"}}`, from("abcxyz", 5), random.Int())
		},
		"json echo": func() string {
			return fmt.Sprintf(`{"data":{"title":%q},"detail":[{"msg":"required","input":%q}]}`, from("abcxyz", 5), from("abcxyz", 5))
		},
		"json repeats": func() string { return `{"errors":[` + strings.Repeat(`"bad item",`, random.IntN(400)) + `"bad item"]}` },
		"xml": func() string {
			return "<Error><Code>SlowDown</Code><RequestId>" + from(upper, 8) + "</RequestId></Error>"
		},
		"html": func() string {
			return `<html><script>n="` + from("abcxyz", 5) + `"</script><h1 id="` + from("abcxyz", 5) + `">Bad gateway</h1>Ray ID: <b>` + short() + "</b>"
		},
		"cut short": func() string { return fmt.Sprint(random.Int64()>>random.IntN(60), strings.Repeat(" overloaded", 300)) },
	} {
		first := body()
		for range 100 {
			if other := body(); keyOf(500, other) != keyOf(500, first) {
				t.Errorf("%s: these are in two groups:\n%.200s\n%.200s", name, first, other)
				break
			}
		}
	}
}

func TestDifferentAnswersAreDifferentGroups(t *testing.T) {
	t.Parallel()
	seen := map[string]string{keyOf(502, ""): "502"}
	for _, body := range []string{
		"", "database is down", "disk is full", "java.lang.NullPointerException", "java.lang.OutOfMemoryError", "数据库错误", "磁盘已满",
		`{"error":"invalid_token"}`, `{"error":"expired_token"}`, `{"error":{"message":"no such customer"}}`, `{"errors":[{"detail":"email is required"}]}`,
		`{"code":"RATE_LIMITED"}`, `["name is too long"]`, "<title>Maintenance</title>", "<title>Overloaded</title>",
	} {
		key := keyOf(500, body)
		if other, taken := seen[key]; taken {
			t.Errorf("%q and %q are in one group", body, other)
		}
		seen[key] = body
	}
}

func FuzzClassify(f *testing.F) {
	for _, body := range []string{`{"a":[}`, `[]]`, `{}{"error":1}`, "<a <", "\xff-"} {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, body string) {
		if key := keyOf(500, body); len(key) != 8 {
			t.Errorf("key %q", key)
		}
	})
}
