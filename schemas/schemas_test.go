package schemas_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"warmhub-mcp/schemas"
)

func TestParseRepo(t *testing.T) {
	longest := strings.Repeat("n", 64)
	for ref, valid := range map[string]bool{
		"My-org_1/my.repo": true, longest + "/" + longest: true,
		"org/" + longest + "n": false, "org": false, "/repo": false, "a/b/c": false, "org/..": false, "org/é": false, "*/repo": false,
	} {
		if repo, err := schemas.ParseRepo("repo", ref); (err == nil) != valid || valid && repo.Ref() != ref {
			t.Errorf("%s: got %+v, %v", ref, repo, err)
		}
	}
}

func TestTooDeepCountsOnlyRealNesting(t *testing.T) {
	for text, want := range map[string]bool{
		`[[1],[2],{}]`: false, `[{"a":[]}]`: true, `["[[[\"[[["]`: false, `["\\",[[]]]`: true,
	} {
		if got := schemas.TooDeep([]byte(text), 2); got != want {
			t.Errorf("%s: got %v", text, got)
		}
	}
}

func TestNearestName(t *testing.T) {
	known := []string{"name", "webhookUrl", "fallbackWebhookUrl", "filterJson", "retry"}
	for typed, want := range map[string]string{"url": "webhookUrl", "WEBHOOK_URL": "webhookUrl", "filter": "filterJson", "naem": "name"} {
		if got := schemas.Nearest(typed, known, 1); got[0] != want {
			t.Errorf("%s: got %s, want %s", typed, got, want)
		}
	}
}

func TestExcerptCutsBetweenCharacters(t *testing.T) {
	if got := schemas.Excerpt(strings.Repeat("é", 1000)); got != strings.Repeat("é", 130)+"…" {
		t.Errorf("got %q", got)
	}
}

func TestCallerIsToldOnlyWhatIsMeantForThem(t *testing.T) {
	for cause, want := range map[error]schemas.Code{
		schemas.Invalid("limit is wrong"): schemas.CodeValidation,
		context.DeadlineExceeded:          schemas.CodeUnavailable,
		errors.New("private detail"):      schemas.CodeInternal,
	} {
		got := schemas.AsError(fmt.Errorf("private context: %w", cause))
		if got.Code != want || strings.Contains(got.Message+got.Hint, "private") {
			t.Errorf("%v: got %+v", cause, got)
		}
	}
}
