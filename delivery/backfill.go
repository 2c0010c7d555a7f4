package delivery

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"math"
	"slices"

	"warmhub-mcp/db"
	"warmhub-mcp/delivery/filter"
	"warmhub-mcp/delivery/triage"
	"warmhub-mcp/internal/auth"
	"warmhub-mcp/schemas"
)

const (
	surveyPage = 2000
	// A lane looks at no more than this many events, and commits' bytes, in one transaction.
	backfillScanEvents = 128
	backfillScanBytes  = 128 << 10
)

// Backfill delivers stored events that match a subscription and never had a run there, or previews that.
func (e *Engine) Backfill(ctx context.Context, caller auth.Caller, args schemas.BackfillArgs) (none schemas.BulkResult, err error) {
	repo, err := e.repoToChange(ctx, caller, schemas.ScopeConfigure, args.Repo)
	if err != nil {
		return none, err
	}
	r := e.store.Read(ctx)
	sub, err := backfillTarget(r, caller, repo, args.SubscriptionName)
	if err != nil {
		return none, err
	}
	since, until, err := schemas.Period{Since: args.Since, Until: args.Until}.Resolve(e.now())
	if err == nil && since == 0 {
		err = schemas.Invalid("since is required").WithHint("Say how far back to go, such as 24h or 2026-01-31.")
	}
	if err != nil {
		return none, err
	}
	events := db.StoredEvents{RepoID: sub.SourceID, SubscriptionID: sub.ID, From: db.Position{At: since}, To: db.Position{At: cmp.Or(until, endOfTime)}}
	if events.AsOf, err = pinAsOf(args.AsOf, func() (int64, error) { return r.LastRepoSeq(sub.SourceID) }); err != nil {
		return none, err
	}
	sifter, err := newSifter(r, sub, events)
	if err != nil {
		return none, err
	}
	found, err := sifter.survey()
	if err != nil {
		return none, err
	}
	confirmed, period := args.Confirm, pinPeriod(since, until)
	args.Since, args.Until, args.AsOf, args.Confirm = period.Since, period.Until, events.AsOf, true
	o := order{repo: repo, source: db.Source{Events: &events}, pace: args.Pace, hint: found.hint()}
	if o.confirm = triage.Call(triage.ToolBackfill, args, "Deliver exactly these."); found.Count > 0 {
		o.shares = []db.Share{found.Share}
	}
	if confirmed {
		return e.startReplay(ctx, o)
	}
	return o.preview(r, found.samples)
}

// endOfTime is later than any event, and still a time that JSON can hold.
const endOfTime = schemas.Time(math.MaxInt32) * 100_000

func backfillTarget(r db.Reader, caller auth.Caller, repo *db.Repo, name string) (*subscription, error) {
	if err := checkRecordName("subscriptionName", name); err != nil {
		return nil, err
	}
	stored, err := findSubscription(r, repo.ID, name)
	if err != nil {
		return nil, err
	}
	if err := requireSource(caller, stored.Source); err != nil {
		return nil, err
	}
	return compile(*stored)
}

// verdict is what a backfill makes of a stored event.
type verdict int

const (
	eventWanted verdict = iota
	eventUnrelated
	eventHadRun
	eventSuppressed
	eventTooOld
	eventUnreadable
	verdictCount
)

// sifter decides which stored events a backfill delivers. The preview and the lane use the same one.
type sifter struct {
	r      db.Reader
	sub    *subscription
	events db.StoredEvents
	// forgotten is the time before which retention may have removed an event's run.
	forgotten schemas.Time
	// chosen holds hashes of the traces and topics of the events wanted so far, whose runs are not stored yet.
	chosen    map[uint64]bool
	seed      maphash.Seed
	bytesRead int
}

func newSifter(r db.Reader, sub *subscription, events db.StoredEvents) (*sifter, error) {
	forgotten, err := r.Horizon()
	return &sifter{r: r, sub: sub, events: events, forgotten: forgotten, chosen: map[uint64]bool{}, seed: maphash.MakeSeed()}, err
}

// sift returns the run for an event that is wanted.
func (s *sifter) sift(candidate *db.Candidate) (*db.Run, verdict, error) {
	event := &candidate.Event
	switch {
	case event.IsTest || event.RepoSeq > s.events.AsOf || event.IsCommit() != (s.sub.filter != nil):
		return nil, eventUnrelated, nil
	case candidate.HasRun:
		return nil, eventHadRun, nil
	}
	c, readable, err := s.contentOf(event)
	if !readable {
		return nil, eventUnreadable, err
	}
	m, matches := s.sub.match(c)
	switch {
	case !matches:
		return nil, eventUnrelated, nil
	case event.CreatedAt < s.forgotten && s.sub.CreatedAt < s.forgotten: // the run may also have been an earlier backfill's
		return nil, eventTooOld, nil
	}
	t, err := s.traceOf(event, c)
	if err != nil {
		return nil, eventUnreadable, err
	}
	m, fires, _ := t.admit(m, c)
	if !fires {
		return nil, eventSuppressed, nil
	}
	run := m.newRun(event, c)
	run.Event = nil // it has no payload
	for _, topic := range topicsOf(run.EventType, run.Shapes) {
		s.chosen[s.hash(event.TraceID, topic)] = true
	}
	return run, eventWanted, nil
}

func (s *sifter) hash(traceID, topic string) uint64 {
	return maphash.Comparable(s.seed, [2]string{traceID, topic})
}

// topicsOf gives what the once-per-trace rule counts: a commit's shapes, or else the event's type.
func topicsOf(eventType string, shapes []string) []string {
	if len(shapes) > 0 {
		return shapes
	}
	return []string{eventType}
}

func (s *sifter) contentOf(event *db.Event) (c content, readable bool, err error) {
	if c.eventType = event.Type; !event.IsCommit() {
		return c, true, nil
	}
	s.bytesRead += event.Size
	loaded, err := s.r.Events(event.Seq)
	var operations []schemas.JSON
	whole := loaded[event.Seq]
	readable = whole != nil && whole.Intact() && json.Unmarshal(whole.Payload, &operations) == nil
	for _, raw := range operations {
		operation, damage := filter.ParseOperation("operations", raw)
		c.operations, readable = append(c.operations, operation), readable && damage == nil
	}
	return c, readable, err
}

// traceOf puts the event under the same rules as a live one, so that a backfill cannot restart a loop.
func (s *sifter) traceOf(event *db.Event, c content) (trace, error) {
	t := trace{id: event.TraceID, depth: event.Depth, visited: map[visit]bool{}}
	if t.depth == 0 || *s.sub.effective.AllowTraceReentry {
		return t, nil
	}
	visits, err := s.r.TraceVisits(t.id)
	for _, topic := range topicsOf(c.eventType, c.shapes(nil)) {
		t.visited[visit{s.sub.ID, topic}] = s.chosen[s.hash(t.id, topic)] || slices.ContainsFunc(visits, func(v db.TraceVisit) bool {
			return v.SubscriptionID == s.sub.ID && slices.Contains(topicsOf(v.EventType, v.Shapes), topic)
		})
	}
	return t, err
}

func justAfter(event *db.Event) db.Position {
	return db.Position{At: event.CreatedAt, Seq: event.Seq + 1}
}

// survey is what a backfill would deliver, and what it would leave.
type survey struct {
	db.Share
	samples  []schemas.BulkSample
	verdicts [verdictCount]int
}

func (s *sifter) survey() (found survey, err error) {
	found.SubscriptionID = s.sub.ID
	for from := s.events.From; ; {
		candidates, err := s.r.Candidates(s.events, from, s.events.To, surveyPage)
		if err != nil {
			return found, err
		}
		for i := range candidates {
			run, verdict, err := s.sift(&candidates[i])
			if err != nil {
				return found, err
			}
			if found.verdicts[verdict]++; run != nil {
				found.add(&candidates[i].Event, run)
			}
		}
		if len(candidates) < surveyPage {
			return found, nil
		}
		from = justAfter(&candidates[surveyPage-1].Event)
	}
}

func (found *survey) add(event *db.Event, run *db.Run) {
	if found.Count == 0 {
		found.First = event.Position()
	}
	found.Count, found.Last = found.Count+1, event.Position()
	if len(found.samples) < previewSamples {
		found.samples = append(found.samples, schemas.BulkSample{EventID: event.ID, EventType: run.EventType, SubscriptionName: run.SubscriptionName, CreatedAt: event.CreatedAt})
	}
}

var leftOut = [verdictCount]string{
	eventHadRun:     "%d already had a run there; warmhub_deadletter_replay is for those that failed.",
	eventSuppressed: "%d match but are left out by the trace rules, which stop write-back loops. allowTraceReentry admits them, up to depth 10.",
	eventTooOld:     "%d match but are older than the retention period, so it is no longer known whether they were delivered; they are left out.",
	eventUnreadable: "%d are damaged and cannot be matched.",
}

func (found *survey) hint() (hint string) {
	if found.Count == 0 {
		hint = "No stored event in this period is left to deliver."
	}
	for verdict, format := range leftOut {
		if n := found.verdicts[verdict]; n > 0 && format != "" {
			hint = sentences(hint, fmt.Sprintf(format, n))
		}
	}
	return hint
}

// runStoredEvents gives a backfill's lane up to n runs.
func (v queueVisit) runStoredEvents(lane *db.Lane, n int) error {
	// While every event is wanted, reading far ahead is wasted.
	page := min(backfillScanEvents, 4*n+28)
	candidates, err := v.tx.HoldCandidates(*lane.Source.Events, lane.First, lane.Last, page)
	if err != nil {
		return err
	}
	// Second, so that its horizon covers any run that another node's sweep has just taken from them.
	s, err := newSifter(v.tx.Reader, v.ep.subscription, *lane.Source.Events)
	if err != nil {
		return err
	}
	v.replayWork += len(candidates) / 16
	for i := range candidates {
		if n == 0 || s.bytesRead > backfillScanBytes {
			return nil
		}
		event := &candidates[i].Event
		run, _, err := s.sift(&candidates[i])
		if lane.First = justAfter(event); err != nil {
			return err
		}
		if run == nil {
			continue
		}
		n--
		v.enlist(lane, run)
		event.Reached(run)
		if err := cmp.Or(v.tx.AddRun(run), v.tx.SaveAudience(event)); err != nil {
			return err
		}
	}
	lane.Exhausted = len(candidates) < page
	return nil
}
