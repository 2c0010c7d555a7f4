package bench

import (
	"fmt"

	"warmhub-mcp/db"
)

const (
	standardEvents = 50_000
	perSecond      = "events/s"
	theRelay       = "the relay"
	theFirstRow    = "POST /events"
)

func (r *run) standardWork() work { return work{events: r.scaled(standardEvents), types: endpoints} }

// medianOf takes each measure in turn, round after round, so that a machine
// whose speed drifts treats them alike.
func (r *run) medianOf(measures ...func() (float64, error)) ([]float64, error) {
	rates := make([][]float64, len(measures))
	for range r.Rounds {
		for i, measure := range measures {
			rate, err := measure()
			if err != nil {
				return nil, err
			}
			rates[i] = append(rates[i], rate)
		}
	}
	medians := make([]float64, len(measures))
	for i := range rates {
		medians[i] = percentile(rates[i], 0.5)
	}
	return medians, nil
}

func (r *run) onRelay() (rate float64, err error) {
	err = r.withRelay(func(s *stand) (err error) {
		rate, err = s.rate(r.standardWork(), byPost)
		return err
	})
	return rate, err
}

func (r *run) onServer(paths []string, w work, way route) func() (float64, error) {
	return func() (rate float64, err error) {
		err = r.withServer(paths, func(s *stand) (err error) {
			rate, err = s.rate(w, way)
			return err
		})
		return rate, err
	}
}

// singleEvents sets the two figures that the other rates are compared with. It does so once.
func (r *run) singleEvents() error {
	if r.relayRate != 0 {
		return nil
	}
	rates, err := r.medianOf(r.onRelay, r.onServer(paths(endpoints, ""), r.standardWork(), byPost))
	if err != nil {
		return err
	}
	r.relayRate, r.serverRate = rates[0], rates[1]
	goal := atLeast(0.5)
	if !db.IsFile(r.Place) {
		goal = atLeast(0.25)
	}
	r.report(Row{Measure: "A relay that stores nothing", Value: r.relayRate, Unit: perSecond})
	r.report(Row{Measure: theFirstRow, Value: r.serverRate, Unit: perSecond, Against: theRelay, Ratio: r.serverRate / r.relayRate, Goal: goal})
	return nil
}

// fileGoal is a goal that only SQLite has.
func (r *run) fileGoal(goal *Goal) *Goal {
	if db.IsFile(r.Place) {
		return goal
	}
	return nil
}

// compare reports a rate as a share of the relay's, or of the server's on the standard work.
func (r *run) compare(measure, against string, goal float64, rate func() (float64, error)) error {
	if err := r.singleEvents(); err != nil {
		return err
	}
	rates, err := r.medianOf(rate)
	if err != nil {
		return err
	}
	base := r.relayRate
	if against == theFirstRow {
		base = r.serverRate
	}
	r.report(Row{Measure: measure, Value: rates[0], Unit: perSecond, Against: against, Ratio: rates[0] / base, Goal: r.fileGoal(atLeast(goal))})
	return nil
}

func (r *run) batches() error {
	return r.compare(fmt.Sprintf("POST /events/batch, %d at a time", batchSize), theRelay, 0.9, r.onServer(paths(endpoints, ""), r.standardWork(), byBatch))
}

func (r *run) toolCalls() error {
	return r.compare("event_publish on streamable HTTP", theRelay, 0.25, r.onServer(paths(endpoints, ""), r.standardWork(), byTool))
}

func (r *run) manySubscriptions() error {
	n := min(max(endpoints, r.scaled(10_000)), 10_000)
	return r.compare(fmt.Sprintf("%d subscriptions, one matching", n), theFirstRow, 0.8, r.onServer(paths(n, ""), r.standardWork(), byPost))
}

func (r *run) slowEndpoints() error {
	n := min(r.scaled(1000), 10_000)
	rates, err := r.medianOf(r.onServer(paths(n, slowPrefix), work{events: 20 * n, types: n}, byPost))
	if err == nil {
		r.report(Row{Measure: fmt.Sprintf("%d endpoints that each take %s", n, slowAnswer), Value: rates[0], Unit: perSecond, Goal: r.fileGoal(atLeast(2000))})
	}
	return err
}
