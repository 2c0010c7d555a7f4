package db

// StoredEvents selects a repo's events for a backfill, which stores it as JSON.
type StoredEvents struct {
	RepoID         int64 `json:"repo"`
	SubscriptionID int64 `json:"subscription"`
	// From and To are inclusive.
	From Position `json:"from"`
	To   Position `json:"to"`
	// AsOf is the highest RepoSeq.
	AsOf int64 `json:"asOf"`
}

// Candidate is an event without its payload, and whether the subscription has had it.
type Candidate struct {
	Event
	HasRun bool
}

// Candidates returns the first n events from one position to another, oldest
// first. It leaves none out, so that its cost is bounded.
func (r Reader) Candidates(s StoredEvents, from, to Position, n int) ([]Candidate, error) {
	return r.candidates(s, from, to, n, "")
}

// HoldCandidates is Candidates that retention cannot delete before the commit.
func (tx *Tx) HoldCandidates(s StoredEvents, from, to Position, n int) ([]Candidate, error) {
	return tx.candidates(s, from, to, n, tx.dialect.keepRows)
}

func (r Reader) candidates(s StoredEvents, from, to Position, n int, lock string) ([]Candidate, error) {
	return all(r, func(c *Candidate) []any { return append(eventHeadFields(&c.Event), &c.HasRun) },
		"SELECT "+eventHeadColumns+", EXISTS (SELECT 1 FROM runs r"+r.dialect.indexedBy("runs_by_event")+" WHERE r.event_seq = e.seq AND r.subscription_id = ?)"+
			" FROM events e"+r.dialect.indexedBy("events_by_repo")+` WHERE repo_id = ?
			AND created_at >= ? AND (created_at > ? OR seq >= ?) AND created_at <= ? AND (created_at < ? OR seq <= ?) ORDER BY created_at, seq`+limit+lock,
		s.SubscriptionID, s.RepoID, from.At, from.At, from.Seq, to.At, to.At, to.Seq, n)
}

// LastRepoSeq is that of the repo's latest event.
func (r Reader) LastRepoSeq(repoID int64) (int64, error) {
	return scalar[int64](r, "SELECT last_seq FROM repos WHERE id = ?", repoID)
}

// SaveAudience stores what Event.Reached has widened.
func (tx *Tx) SaveAudience(e *Event) error {
	return tx.execDirect("UPDATE events SET audience = ? WHERE seq = ? AND audience < ?", e.Audience, e.Seq, e.Audience)
}
