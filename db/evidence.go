package db

import (
	"fmt"

	"warmhub-mcp/schemas"
)

// RunBySeq returns the run with that number, or nil.
func (r Reader) RunBySeq(seq int64) (*Run, error) {
	return first(r, runFields, selectRuns+" WHERE seq = ?", seq)
}

// RunBrief is the little of a run that triage compares.
type RunBrief struct {
	EventType string
	Shapes    []string
	Size      int
	IsTest    bool
	Status    schemas.Status
	Callback  schemas.CallbackStatus
	// FirstSentAt and LastSentAt are when its first and last attempt began.
	FirstSentAt, LastSentAt schemas.Time
}

var selectRunBriefs = fmt.Sprintf(`SELECT event_type, shapes, size, is_test, status, callback, first_attempt_at,
	coalesce((SELECT started_at FROM attempts a WHERE a.id = runs.seq * %d + runs.attempt_count), first_attempt_at)`, 1<<runShift)

func runBriefFields(b *RunBrief) []any {
	return []any{&b.EventType, fromJSON{&b.Shapes}, &b.Size, &b.IsTest, &b.Status, &b.Callback, &b.FirstSentAt, &b.LastSentAt}
}

// NewestOfGroup returns the last n runs of a selection that names one group.
func (r Reader) NewestOfGroup(d DeadLetters, n int) ([]RunBrief, error) {
	from, args := d.inOrder(r, conditions{})
	return all(r, runBriefFields, selectRunBriefs+from+" ORDER BY event_seq DESC"+limit, append(args, n)...)
}

// SuccessesAmong looks at the subscription's newest w.Limit runs in a window,
// and returns those that got a 2xx. Its cost is bounded however few did.
func (r Reader) SuccessesAmong(sub Subscription, w Window) ([]RunBrief, error) {
	var c conditions
	c.add("repo_id = ? AND subscription_name = ?", sub.RepoID, sub.Name)
	c = c.and(w.conditions())
	return all(r, runBriefFields, selectRunBriefs+" FROM runs WHERE seq IN (SELECT seq FROM runs"+r.dialect.indexedBy("runs_by_subscription")+
		c.where()+newestFirst+limit+") AND subscription_id + 0 = ? AND status || '' IN ('succeeded', 'processing')", append(c.args, w.Limit, sub.ID)...)
}

// HasCallbacks reports whether any of the subscription's newest n runs has had one, whatever became of it.
func (r Reader) HasCallbacks(sub Subscription, n int) (bool, error) {
	return scalar[bool](r, "SELECT EXISTS (SELECT 1 FROM callbacks WHERE run_seq IN (SELECT seq FROM runs"+r.dialect.indexedBy("runs_by_subscription")+
		" WHERE repo_id = ? AND subscription_name = ?"+newestFirst+limit+"))", sub.RepoID, sub.Name, n)
}

// Neighbour is a live subscription that posts to a given origin.
type Neighbour struct {
	ID            int64
	Home          schemas.Repo
	Name          string
	State         schemas.State
	Failures      int
	Retrying      int
	LastSuccessAt schemas.Time
}

// Neighbours returns up to n of them, within reach.
func (r Reader) Neighbours(origin string, reach Reach, n int) ([]Neighbour, error) {
	c := reach.conditions()
	c.add("s.origin = ? AND s.deleted_at = 0 AND p.id = s.repo_id AND q.subscription_id = s.id", origin)
	return all(r, func(b *Neighbour) []any {
		return []any{&b.ID, &b.Home.OrgName, &b.Home.RepoName, &b.Name, &b.State, &b.Failures, &b.Retrying, &b.LastSuccessAt}
	}, "SELECT s.id, p.org, p.name, s.name, q.state, q.failures, q.retrying, q.last_success_at FROM subscriptions s"+
		r.dialect.indexedBy("subscriptions_by_origin")+" CROSS JOIN repos p CROSS JOIN queues q"+c.where()+" ORDER BY s.id"+limit, append(c.args, n)...)
}
