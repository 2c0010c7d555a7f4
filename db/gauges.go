package db

import "warmhub-mcp/schemas"

// RepoLoad is the sum of a repo's queues.
type RepoLoad struct {
	schemas.Repo
	Active, Paused, Disabled       int
	Backlog, Held, OpenDeadLetters int
	// These are when the next pending run was made and the next retry is due,
	// among active subscriptions. Zero is none.
	FirstPendingAt, FirstRetryAt schemas.Time
}

// RepoLoads returns every repo within reach, oldest first. It reads each
// queue's counts and at most two of its runs, however many are waiting.
func (r Reader) RepoLoads(reach Reach) ([]RepoLoad, error) {
	earliest := func(column, count string) string {
		return "coalesce(min(CASE WHEN q.state = 'active' AND q." + count + " > 0 THEN (SELECT " + column + " FROM runs" + r.dialect.indexedBy("runs_by_stage") +
			" WHERE subscription_id = q.subscription_id AND stage = ? AND stage > 0 ORDER BY due_at, seq LIMIT 1) END), 0)"
	}
	c := reach.conditions()
	return all(r, func(l *RepoLoad) []any {
		return []any{&l.OrgName, &l.RepoName, &l.Active, &l.Paused, &l.Disabled, &l.Backlog, &l.Held, &l.OpenDeadLetters, &l.FirstPendingAt, &l.FirstRetryAt}
	}, `SELECT p.org, p.name, count(*) FILTER (WHERE q.state = 'active'), count(*) FILTER (WHERE q.state = 'paused'), count(*) FILTER (WHERE q.state = 'disabled'),
		coalesce(sum(`+backlogSum+`), 0), coalesce(sum(`+backlogSum+`) FILTER (WHERE q.state IN ('paused', 'disabled')), 0), coalesce(sum(q.dead_letters), 0),
		`+earliest("created_at", "pending")+", "+earliest("due_at", "retrying")+`
		FROM repos p LEFT JOIN subscriptions s ON s.repo_id = p.id LEFT JOIN queues q ON q.subscription_id = s.id`+
		c.where()+" GROUP BY p.id ORDER BY p.id", append([]any{StagePending, StageRetry}, c.args...)...)
}
