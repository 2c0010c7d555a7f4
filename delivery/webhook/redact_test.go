package webhook

import (
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	"warmhub-mcp/schemas"
)

func jsonEscape(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted[1 : len(quoted)-1])
}

// escapers are ways in which receivers write what they echo.
var escapers = map[string]func(string) string{
	"plain": func(text string) string { return text },
	"JSON":  jsonEscape,
	"PHP":   func(text string) string { return strings.ReplaceAll(jsonEscape(text), "/", `\/`) },
	"query": url.QueryEscape,
	"path":  url.PathEscape,
	"HTML":  html.EscapeString,
	"all as code units": func(text string) (escaped string) {
		for _, unit := range utf16.Encode([]rune(text)) {
			escaped += fmt.Sprintf(`\u%04X`, unit)
		}
		return escaped
	},
}

func TestRedactSeesThroughEscapes(t *testing.T) {
	t.Parallel()
	for _, secret := range []string{`a/b+c=<d>&"e'\n`, "pä ss%41+😀&amp;", "sk-live-0123456789/abcdefghij+klmnop=="} {
		for innerName, inner := range escapers {
			for outerName, outer := range escapers {
				echo := outer(inner(secret))
				if got := Redact("got "+echo+", and "+echo, []string{"other", secret}); got != "got [redacted], and [redacted]" {
					t.Errorf("%s within %s: %s", innerName, outerName, got)
				}
			}
		}
	}
}

func TestRedact(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		text, want string
		secrets    []string
	}{
		{`100% \d &c; a+b %`, `100% \d &c; a+b %`, []string{"", "secret"}},
		{"xabcdefghix", "x[redacted]x", []string{"abcdef", "defghi"}},
		{"abababab", "[redacted]", []string{"ababab"}},
		{"some message for me", "some message for [redacted]", []string{"me"}},
		{"bad key sk-live-0123456789...", "bad key [redacted]...", []string{"sk-live-0123456789abcdef"}},
	} {
		if got := Redact(test.text, test.secrets); got != test.want {
			t.Errorf("%s: got %s", test.text, got)
		}
	}
}

func TestSecretAcrossACut(t *testing.T) {
	t.Parallel()
	const secret = "ZQ/7+XKWJ<9>VYQZ/XKWJ=="
	for name, escape := range escapers {
		echo := escape(secret)
		for cut := 1; cut <= len(echo); cut++ {
			// Where the record ends.
			got := redactHead(strings.Repeat("é", 200-cut)+echo+strings.Repeat(".", 1000), []string{secret}, 200, true)
			if rest := strings.Trim(got, "é"); !strings.HasPrefix(Redacted, rest) || utf8.RuneCountInString(got) > 200 {
				t.Errorf("%s, %d stored: %s", name, cut, rest)
			}
			// Where the read ends. One character gives nothing away.
			if got := redactHead("bad "+echo[:cut], []string{secret}, 200, false); cut >= len(escape(secret[:2])) && got != "bad [redacted]" {
				t.Errorf("%s, %d read: %s", name, cut, got)
			}
		}
	}
}

func TestEchoedSecretsAreNotStored(t *testing.T) {
	t.Parallel()
	r := newReceiver(t, func(w http.ResponseWriter, request *http.Request) {
		if !strings.HasSuffix(request.URL.Path, "/") {
			http.Redirect(w, request, request.URL.Path+"/?"+request.URL.RawQuery, http.StatusPermanentRedirect)
			return
		}
		name, password, _ := request.BasicAuth()
		w.Header().Set("X-Request-Id", request.Header.Get("X-Api-Key")+" "+url.QueryEscape(request.RequestURI))
		w.WriteHeader(http.StatusUnauthorized)
		_ = json.NewEncoder(w).Encode([]any{
			"no such services", request.Header, request.RequestURI, request.URL.Query(), strings.Split(request.URL.Path, "/"),
			name, password, "SECRET-fallback", currentSecret[len(secretPrefix):],
		})
	})
	request := requestTo(r.URL + "/services/SECRET-path?token=SECRET-%2Fquery&v=1")
	request.Credentials = Credentials{APIKey: "SECRET-<key>", BasicUsername: "SECRET-name", BasicPassword: "SECRET-é&", SigningSecret: currentSecret}
	request.Secrets = []string{"SECRET-fallback"}
	got := newSender(t, Config{}).Send(t.Context(), request)
	wantOutcome(t, got, schemas.FailureHTTP(401), "")
	for _, leak := range []string{"SECRET", basicToken("SECRET-name", "SECRET-é&")[:8], currentSecret[6:14], "query"} {
		if strings.Contains(stored(got), leak) {
			t.Errorf("%s is in %s", leak, stored(got))
		}
	}
	if !strings.Contains(got.ResponseBody, `"no such services"`) || !strings.Contains(got.ResponseBody, `"Basic [redacted]"`) {
		t.Errorf("the rest should stay readable: %s", got.ResponseBody)
	}
}

func FuzzStoredText(f *testing.F) {
	f.Add([]byte("\xff\xfe\x00"), "text/html; charset=utf-16", "secret")
	f.Add([]byte(`a%2\u00 &#x73;ecret+\ud83d`), "", "secret")
	f.Fuzz(func(t *testing.T, body []byte, contentType, secret string) {
		got := redactHead(cleanText(decode(body, contentType)), []string{secret}, 40, false)
		if !utf8.ValidString(got) || strings.Contains(got, "\x00") || utf8.RuneCountInString(got) > 40 {
			t.Fatalf("cannot store %q", got)
		}
		// A secret could be spelled by the marker itself.
		if len(secret) > shortSecret && !strings.ContainsAny(secret, "[]") && !strings.Contains(Redacted, secret) && strings.Contains(got, secret) {
			t.Fatalf("%q is in %q", secret, got)
		}
	})
}
