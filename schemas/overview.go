package schemas

type OverviewArgs struct {
	Paging
}

// Overview is the state of everything the caller may see. The totals cover
// every repo, also those on later pages.
type Overview struct {
	Repos           []RepoSummary           `json:"repos"`
	NextCursor      string                  `json:"nextCursor,omitempty"`
	Backlog         int                     `json:"backlog"`
	OpenDeadLetters int                     `json:"openDeadLetters"`
	Unhealthy       []UnhealthySubscription `json:"unhealthySubscriptions" jsonschema_description:"The 20 worst at most."`
	Workers         []Worker                `json:"workers" jsonschema_description:"The processes that are delivering."`
	Settings        SharedSettings          `json:"settings"`
	Hint            string                  `json:"hint,omitempty"`
}

type RepoSummary struct {
	Repo
	Subscriptions   int `json:"subscriptions"`
	Backlog         int `json:"backlog"`
	OpenDeadLetters int `json:"openDeadLetters"`
}

type UnhealthySubscription struct {
	Repo
	Name                string `json:"name"`
	State               State  `json:"state"`
	ConsecutiveFailures int    `json:"consecutiveFailures"`
	Backlog             int    `json:"backlog"`
	OpenDeadLetters     int    `json:"openDeadLetters"`
}

// Worker is a process that delivers.
type Worker struct {
	Host       string `json:"host"`
	PID        int    `json:"pid"`
	ListenURL  string `json:"listenUrl,omitempty"`
	StartedAt  Time   `json:"startedAt"`
	LastSeenAt Time   `json:"lastSeenAt"`
}

// SharedSettings are what the database remembers, so that all processes
// deliver alike. Proxy has its password hidden.
type SharedSettings struct {
	AllowNetworks []string `json:"allowNetworks"`
	CAFile        string   `json:"caFile,omitempty"`
	Proxy         string   `json:"proxy,omitempty"`
	PublicURL     string   `json:"publicUrl"`
	Retention     string   `json:"retention"`
}

type StatsArgs struct {
	Repo
	SubscriptionName string `json:"subscriptionName,omitempty" jsonschema_description:"Only this subscription."`
	Period           string `json:"period,omitempty" jsonschema:"enum=24h,enum=7d,enum=30d" jsonschema_description:"24h is hourly; 7d (default) and 30d are daily, in UTC."`
}

// Stats count runs as they end, and time attempts. Empty buckets are included.
type Stats struct {
	Period        string               `json:"period"`
	Deliveries    []DeliveryBucket     `json:"deliveries"`
	ResponseTimes []ResponseTimeBucket `json:"responseTimes"`
	ErrorRate     float64              `json:"errorRate" jsonschema_description:"Failed over total, 0 to 1."`
}

type DeliveryBucket struct {
	Date   Time `json:"date"`
	Total  int  `json:"total"`
	Failed int  `json:"failed"`
}

// ResponseTimeBucket is in milliseconds.
type ResponseTimeBucket struct {
	Date     Time    `json:"date"`
	Attempts int     `json:"attempts"`
	Min      int64   `json:"min"`
	Avg      float64 `json:"avg"`
	Max      int64   `json:"max"`
}
