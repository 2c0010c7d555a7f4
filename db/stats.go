package db

import (
	"time"

	"warmhub-mcp/schemas"
)

// StatsBucket counts the runs that ended, and times the attempts made, in one period.
type StatsBucket struct {
	Start         schemas.Time
	Total, Failed int
	Attempts      int
	// MinMs means nothing while Attempts is zero.
	SumMs, MinMs, MaxMs int64
}

type statsKey struct {
	subscriptionID int64
	hour           schemas.Time
}

const noMinimum = 1<<31 - 1

func (tx *Tx) bucket(subscriptionID int64, at schemas.Time) *StatsBucket {
	key := statsKey{subscriptionID, at - at%schemas.Time(time.Hour.Milliseconds())}
	if tx.stats[key] == nil {
		tx.stats[key] = &StatsBucket{MinMs: noMinimum}
	}
	tx.changes++
	return tx.stats[key]
}

// CountRun adds an ended run to the statistics, or with n = -1 takes it out.
func (tx *Tx) CountRun(subscriptionID int64, run schemas.RunState, n int) {
	bucket := tx.bucket(subscriptionID, run.EndedAt)
	bucket.Total += n
	if run.Status.Failed() {
		bucket.Failed += n
	}
}

// TimeAttempt adds an attempt's duration to the statistics.
func (tx *Tx) TimeAttempt(subscriptionID, durationMs int64) {
	bucket := tx.bucket(subscriptionID, tx.Now)
	bucket.Attempts++
	bucket.SumMs += durationMs
	bucket.MinMs, bucket.MaxMs = min(bucket.MinMs, durationMs), max(bucket.MaxMs, durationMs)
}

var addStats = insertInto("hourly_stats AS h", "subscription_id, hour, total, failed, attempts, sum_ms, min_ms, max_ms") + `
	ON CONFLICT (subscription_id, hour) DO UPDATE SET total = h.total + excluded.total, failed = h.failed + excluded.failed,
	attempts = h.attempts + excluded.attempts, sum_ms = h.sum_ms + excluded.sum_ms,
	min_ms = CASE WHEN excluded.min_ms < h.min_ms THEN excluded.min_ms ELSE h.min_ms END,
	max_ms = CASE WHEN excluded.max_ms > h.max_ms THEN excluded.max_ms ELSE h.max_ms END`

func (tx *Tx) saveStats() error {
	for key, b := range tx.stats {
		if err := tx.execDirect(addStats, key.subscriptionID, key.hour, b.Total, b.Failed, b.Attempts, b.SumMs, b.MinMs, b.MaxMs); err != nil {
			return err
		}
	}
	return nil
}

// Stats returns the buckets that have anything in them. An empty name means the whole repo.
func (r Reader) Stats(repoID int64, subscriptionName string, since schemas.Time, width time.Duration) ([]StatsBucket, error) {
	var c conditions
	c.add("h.subscription_id = s.id AND s.repo_id = ? AND h.hour >= ?", repoID, since)
	addIfSet(&c, "s.name = ?", subscriptionName)
	return all(r, func(b *StatsBucket) []any {
		return []any{&b.Start, &b.Total, &b.Failed, &b.Attempts, &b.SumMs, &b.MinMs, &b.MaxMs}
	}, `SELECT h.hour - h.hour % ?, sum(h.total), sum(h.failed), sum(h.attempts), sum(h.sum_ms), min(h.min_ms), max(h.max_ms)
		FROM subscriptions s CROSS JOIN hourly_stats h`+c.where()+" GROUP BY 1", append([]any{width.Milliseconds()}, c.args...)...)
}

// ErrorRates returns the share of runs that failed since a time, for those of
// these subscriptions that had any.
func (r Reader) ErrorRates(since schemas.Time, subscriptionIDs ...int64) (map[int64]float64, error) {
	rates := map[int64]float64{}
	err := r.source.query(r.ctx, "SELECT subscription_id, sum(total), sum(failed) FROM hourly_stats WHERE subscription_id"+r.dialect.inList+
		" AND hour >= ? GROUP BY 1 HAVING sum(total) > 0", []any{r.dialect.list(subscriptionIDs), since}, func(source row) error {
		var id, total, failed int64
		err := source.Scan(&id, &total, &failed)
		rates[id] = float64(failed) / float64(total)
		return err
	})
	return rates, err
}
