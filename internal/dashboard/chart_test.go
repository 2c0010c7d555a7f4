package dashboard

import (
	"testing"

	"warmhub-mcp/schemas"
)

func TestChartScalesAndSums(t *testing.T) {
	t.Parallel()
	c := chartsOf(schemas.Stats{
		Period:        "7d",
		Deliveries:    []schemas.DeliveryBucket{{Total: 15_000, Failed: 1}, {}, {Total: 5000}},
		ResponseTimes: []schemas.ResponseTimeBucket{{Attempts: 3, Min: 20, Avg: 100, Max: 1500}, {}, {Attempts: 1, Min: 500, Avg: 500, Max: 500}},
	})
	if c.Total != 20_000 || c.Min != 20 || c.Avg != 200 || c.Max != 1500 {
		t.Errorf("total %d, min %d, average %v, max %d; want 20000, 20, 200, 1500", c.Total, c.Min, c.Avg, c.Max)
	}
	if counts, times := c.CountTicks[3], c.TimeTicks[3]; counts != (tick{0, "15,000"}) || times != (tick{0, "1.5 s"}) {
		t.Errorf("top ticks %v and %v", counts, times)
	}
	first, last := c.Columns[0], c.Columns[2]
	if first.TotalBar != (span{0, 150}) || last.TotalBar != (span{100, 50}) || last.AvgY != 100 {
		t.Errorf("bars %v and %v, average at %v", first.TotalBar, last.TotalBar, last.AvgY)
	}
	if first.FailedBar != (span{148, 2}) {
		t.Errorf("one failure among thousands is drawn as %v", first.FailedBar)
	}
	if last.Previous != nil {
		t.Error("the average's line crosses a day without attempts")
	}
}
