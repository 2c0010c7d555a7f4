package telemetry

import (
	"slices"
	"sync"
	"time"

	"warmhub-mcp/delivery"
	"warmhub-mcp/schemas"
)

// result is how a request ended. The set is closed, so that no receiver can add a label value.
type result int

const (
	resultSuccess result = iota
	resultHTTP3xx
	resultHTTP4xx
	resultHTTP5xx
	resultTimeout
	resultNetwork
	resultRejected
	resultOther
)

var resultNames = [...]string{"success", "http_3xx", "http_4xx", "http_5xx", "timeout", "network_error", "target_rejected", "other"}

func resultOf(a schemas.Attempt) result {
	switch {
	case a.ErrorCode == "":
		return resultSuccess
	case a.ErrorCode == schemas.FailureTargetRejected:
		return resultRejected
	case a.ErrorCode == schemas.FailureNetwork && a.Fault == schemas.FaultTimeout:
		return resultTimeout
	case a.ErrorCode == schemas.FailureNetwork:
		return resultNetwork
	case a.ErrorCode == schemas.FailureRedirectLimit, a.HTTPStatus/100 == 3:
		return resultHTTP3xx
	case a.HTTPStatus/100 == 4:
		return resultHTTP4xx
	case a.HTTPStatus/100 == 5:
		return resultHTTP5xx
	}
	return resultOther
}

// bounds are the upper ends of a histogram's buckets, in seconds.
var bounds = [...]float64{0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 600}

// histogram's last bucket has no upper end.
type histogram struct {
	buckets [len(bounds) + 1]uint64
	sum     float64
}

func (h *histogram) observe(d time.Duration) {
	i, _ := slices.BinarySearch(bounds[:], d.Seconds())
	h.buckets[i]++
	h.sum += d.Seconds()
}

func (h *histogram) add(other histogram) {
	addEach(h.buckets[:], other.buckets[:])
	h.sum += other.sum
}

func addEach(sums, more []uint64) {
	for i := range more {
		sums[i] += more[i]
	}
}

// tally is what this process has done for one repo.
type tally struct {
	events              uint64
	attempts, fallbacks [len(resultNames)]uint64
	duration, delay     histogram
}

func (t *tally) add(other tally) {
	t.events += other.events
	addEach(t.attempts[:], other.attempts[:])
	addEach(t.fallbacks[:], other.fallbacks[:])
	t.duration.add(other.duration)
	t.delay.add(other.delay)
}

// counts keeps plain numbers rather than Prometheus's vectors, because which
// repos are shown, and which are summed, depends on who is scraping.
type counts struct {
	mu    sync.Mutex
	repos map[schemas.Repo]*tally
}

func (c *counts) update(repo schemas.Repo, change func(*tally)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.repos == nil {
		c.repos = map[schemas.Repo]*tally{}
	}
	t := c.repos[repo]
	if t == nil {
		t = &tally{}
		c.repos[repo] = t
	}
	change(t)
}

func (c *counts) of(repo schemas.Repo) tally {
	c.mu.Lock()
	defer c.mu.Unlock()
	if t := c.repos[repo]; t != nil {
		return *t
	}
	return tally{}
}

func (c *counts) Writing(write *delivery.Write) func([]schemas.WriteResult, error) {
	return func(results []schemas.WriteResult, err error) {
		if err != nil {
			return
		}
		c.update(write.Repo, func(t *tally) {
			for i := range results {
				if !results[i].Duplicate {
					t.events++
				}
			}
		})
	}
}

func (c *counts) Sending(send *delivery.Send) func(schemas.Attempt) {
	if send.IsTest {
		return func(schemas.Attempt) {}
	}
	started := time.Now()
	return func(attempt schemas.Attempt) {
		took := time.Since(started)
		c.update(send.Repo, func(t *tally) {
			if send.IsFallback {
				t.fallbacks[resultOf(attempt)]++
				return
			}
			t.attempts[resultOf(attempt)]++
			if attempt.HTTPStatus != 0 || attempt.ErrorCode == schemas.FailureNetwork {
				t.duration.observe(took)
			}
			if send.Attempt == 1 {
				t.delay.observe(send.RunAge)
			}
		})
	}
}
