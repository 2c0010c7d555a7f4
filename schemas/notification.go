package schemas

import "github.com/invopop/jsonschema"

type NotificationKind string

const (
	NotifyRunFailed    NotificationKind = "run_failed"
	NotifyRunSucceeded NotificationKind = "run_succeeded"
	NotifyDisabled     NotificationKind = "subscription_disabled"
	NotifyChainDepth   NotificationKind = "chain_depth_exceeded"
)

var NotificationKinds = []NotificationKind{NotifyRunFailed, NotifyRunSucceeded, NotifyDisabled, NotifyChainDepth}

func (NotificationKind) JSONSchema() *jsonschema.Schema { return enum(NotificationKinds) }

// Notification records one final outcome. Seq rises across all repos.
type Notification struct {
	Seq  int64            `json:"seq"`
	Kind NotificationKind `json:"kind"`
	Repo
	RunID            string      `json:"runId,omitempty"`
	SubscriptionName string      `json:"subscriptionName"`
	Status           Status      `json:"status,omitempty"`
	ErrorCode        FailureCode `json:"errorCode,omitempty"`
	Message          string      `json:"message"`
	CreatedAt        Time        `json:"createdAt"`
}

type ListNotificationsArgs struct {
	Repo
	After            *int64           `json:"after,omitempty" jsonschema:"minimum=0" jsonschema_description:"lastSeq of the previous call: only later ones, oldest first."`
	Kind             NotificationKind `json:"kind,omitempty"`
	SubscriptionName string           `json:"subscriptionName,omitempty" jsonschema_description:"Only this subscription."`
	Status           []Status         `json:"status,omitempty"`
	Since            TimeArg          `json:"since,omitempty" jsonschema_description:"RFC 3339, a date, epoch ms, or an age such as 24h or 7d."`
	WaitSeconds      int              `json:"waitSeconds,omitempty" jsonschema:"minimum=0,maximum=50" jsonschema_description:"If there is none yet, wait this long for one."`
	Paging
}

type GetNotificationArgs struct {
	Repo
	Seq int64 `json:"seq"`
}

type Notifications struct {
	Items      []Notification `json:"items"`
	LastSeq    int64          `json:"lastSeq" jsonschema_description:"Always safe as the next after."`
	NextCursor string         `json:"nextCursor,omitempty"`
}
