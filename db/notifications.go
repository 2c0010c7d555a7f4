package db

import (
	"strings"

	"warmhub-mcp/schemas"
)

// Notification is a notification to be stored in a repo.
type Notification struct {
	RepoID int64
	schemas.Notification
}

// Notify records a notification. It is numbered as the transaction ends.
func (tx *Tx) Notify(repoID int64, n schemas.Notification) {
	tx.changes++
	tx.notifications = append(tx.notifications, Notification{repoID, n})
}

var insertNotification = insertInto("notifications", "seq, repo_id, kind, run_id, subscription_name, status, error_code, message, created_at")

func (tx *Tx) insertNotifications() error {
	for _, n := range tx.notifications {
		seq, err := tx.next(notificationCounter)
		if err != nil {
			return err
		}
		if err := tx.execDirect(insertNotification, seq, n.RepoID, n.Kind, n.RunID, n.SubscriptionName, n.Status, n.ErrorCode, n.Message, tx.Now); err != nil {
			return err
		}
	}
	return nil
}

// LastNotificationSeq is the newest number committed. None below it is still to come.
func (r Reader) LastNotificationSeq() (int64, error) { return r.last(notificationCounter) }

// NotificationQuery selects notifications with After < seq <= Through.
type NotificationQuery struct {
	// RepoID picks one repo; when zero, Reach does.
	RepoID           int64
	Reach            Reach
	After, Through   int64
	OldestFirst      bool
	Kind             schemas.NotificationKind
	SubscriptionName string
	Statuses         []schemas.Status
	Since            schemas.Time
	Limit            int
}

func (r Reader) Notifications(q NotificationQuery) ([]schemas.Notification, error) {
	c := q.Reach.conditions()
	c.add("p.id = n.repo_id AND n.seq > ? AND n.seq <= ?", q.After, q.Through)
	addIfSet(&c, "n.repo_id = ?", q.RepoID)
	addIfSet(&c, "n.kind = ?", q.Kind)
	addIfSet(&c, "n.subscription_name = ?", q.SubscriptionName)
	addIfSet(&c, "n.created_at >= ?", q.Since)
	if len(q.Statuses) > 0 {
		c.add("n.status IN (?" + strings.Repeat(", ?", len(q.Statuses)-1) + ")")
		for _, status := range q.Statuses {
			c.args = append(c.args, status)
		}
	}
	order := " ORDER BY n.seq DESC"
	if q.OldestFirst {
		order = " ORDER BY n.seq"
	}
	return all(r, func(n *schemas.Notification) []any {
		return []any{&n.Seq, &n.Kind, &n.OrgName, &n.RepoName, &n.RunID, &n.SubscriptionName, &n.Status, &n.ErrorCode, &n.Message, &n.CreatedAt}
	}, `SELECT n.seq, n.kind, p.org, p.name, n.run_id, n.subscription_name, n.status, n.error_code, n.message, n.created_at
		FROM notifications n CROSS JOIN repos p`+c.where()+order+limit, append(c.args, q.Limit)...)
}
