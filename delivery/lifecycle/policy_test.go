package lifecycle_test

import (
	"strings"
	"testing"
	"time"

	"warmhub-mcp/delivery/lifecycle"
	"warmhub-mcp/schemas"
)

func TestPresetBudgetsTimeoutsAndJitter(t *testing.T) {
	type facts struct {
		attempts                   int
		timeout, shortest, longest time.Duration // the last two are of the first wait
	}
	const ms = time.Millisecond
	for preset, want := range map[string]facts{
		"warmhub":   {5, 15 * time.Second, 900 * ms, 1100 * ms},
		"deepsmith": {3, 15 * time.Second, 10 * time.Second, 10 * time.Second},
		"extended":  {7, 10 * time.Second, 4500 * ms, 5500 * ms},
		"hook0":     {25, 15 * time.Second, 3 * time.Second, 3 * time.Second},
	} {
		policy, err := lifecycle.NewPolicy(preset, nil)
		if err != nil {
			t.Fatal(err)
		}
		if got := (facts{policy.MaxAttempts, policy.Timeout, policy.Wait(1, 0, 0).Round(ms), policy.Wait(1, 0, 1).Round(ms)}); got != want {
			t.Errorf("%s: got %+v, want %+v", preset, got, want)
		}
	}
}

func TestBadOverridesAreRefusedByName(t *testing.T) {
	for field, retry := range map[string]schemas.Retry{
		"retry.delays must":           {Delays: []string{}},
		"retry.delays[0]":             {Delays: []string{""}},
		"retry.delays[1]":             {Delays: []string{"1s", "5"}},
		"retry.delays[2]":             {Delays: []string{"1s", "1s", "31d"}},
		"retry.maxAttempts":           {MaxAttempts: new(0)},
		"retry.maxWindow":             {MaxWindow: "-1h"},
		"retry.jitter":                {Jitter: new(10.0)},
		"retry.timeout":               {Timeout: "0s"},
		"retry.retryOn must":          {RetryOn: []string{}},
		"retry.retryOn[1]":            {RetryOn: []string{"5xx", "200"}},
		"retry.disableAfterFailures":  {DisableAfterFailures: new(-1)},
		"retry.disableAfterNoSuccess": {DisableAfterNoSuccess: "24h"},
	} {
		if _, err := lifecycle.NewPolicy("", &retry); err == nil || !strings.HasPrefix(err.Error(), field) {
			t.Errorf("got %v, want a refusal of %s", err, field)
		}
	}
}

func TestPresetWindowDoesNotSilentlyCutABudget(t *testing.T) {
	for _, c := range []struct {
		retry    schemas.Retry
		accepted bool
	}{
		{schemas.Retry{MaxAttempts: new(26)}, true},
		{schemas.Retry{MaxAttempts: new(27)}, false},
		{schemas.Retry{Delays: []string{"5d", "5d"}}, false},
		{schemas.Retry{MaxAttempts: new(40), MaxWindow: "8d"}, true},
		{schemas.Retry{MaxAttempts: new(40), MaxWindow: "0s"}, true},
	} {
		if _, err := lifecycle.NewPolicy("hook0", &c.retry); (err == nil) != c.accepted {
			t.Errorf("%+v: got %v", c.retry, err)
		}
	}
}

func TestExpiredRunIsADeadLetter(t *testing.T) {
	run := schemas.RunState{Status: schemas.StatusRetryWait, ErrorCode: "HTTP_503", DueAt: 5}
	err := lifecycle.Step{Run: &run, Now: 9}.Expire()
	if err != nil || run.Status != schemas.StatusDeadLetter || run.ErrorCode != "RUN_EXPIRED" || run.DueAt != 0 {
		t.Errorf("got %+v, %v", run, err)
	}
}
