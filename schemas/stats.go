package schemas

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
