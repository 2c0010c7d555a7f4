package dashboard

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"warmhub-mcp/schemas"
)

const recentRuns = 8

type subscriptionsPage struct {
	schemas.Page[schemas.Subscription]
	Charts charts
}

func showSubscriptions(v *visit) (err error) {
	var data subscriptionsPage
	if data.Page, err = v.engine.ListSubscriptions(v.ctx, v.Caller, schemas.ListSubscriptionsArgs{Repo: v.Repo, Paging: v.paging()}); err != nil {
		return err
	}
	if data.Charts, err = v.charts(""); err != nil {
		return err
	}
	return v.render(page{Template: "subscriptions", Title: "Subscriptions", Tab: "subscriptions", Data: data})
}

type subscriptionPage struct {
	schemas.Subscription
	Shown  []setting
	Charts charts
	Runs   []schemas.Run
}

// subscriptionArgs reads the name from a page's query or a form's body.
func (v *visit) subscriptionArgs() schemas.SubscriptionArgs {
	return schemas.SubscriptionArgs{Repo: v.Repo, Name: v.r.FormValue("name")}
}

func showSubscription(v *visit) error {
	sub, err := v.engine.GetSubscription(v.ctx, v.Caller, v.subscriptionArgs())
	if err != nil {
		return err
	}
	runs, err := v.engine.ListRuns(v.ctx, v.Caller, schemas.ListRunsArgs{Repo: v.Repo, SubscriptionName: sub.Name, Paging: schemas.Paging{Limit: recentRuns}})
	if err != nil {
		return err
	}
	data := subscriptionPage{Subscription: sub, Runs: runs.Items}
	if data.Charts, err = v.charts(sub.Name); err != nil {
		return err
	}
	if data.Shown, err = listSettings(sub.Settings); err != nil {
		return err
	}
	return v.render(page{Template: "subscription", Title: sub.Name, Tab: "subscriptions", Data: data})
}

// setting has the name that the tools use, so a person can tell their agent what to change.
type setting struct{ Name, Value string }

// listSettings goes through JSON, so a new setting is shown without a change here.
func listSettings(settings schemas.Settings) ([]setting, error) {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(settings); err != nil {
		return nil, fmt.Errorf("list settings: %w", err)
	}
	var fields map[string]json.RawMessage
	if err := json.Unmarshal([]byte(text.String()), &fields); err != nil {
		return nil, fmt.Errorf("list settings: %w", err)
	}
	var list []setting
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		var value string
		if json.Unmarshal(fields[name], &value) != nil {
			value = string(fields[name])
		}
		list = append(list, setting{name, value})
	}
	return list, nil
}

func testSubscription(v *visit) error {
	result, err := v.engine.TestSubscription(v.ctx, v.Caller, schemas.TestSubscriptionArgs{SubscriptionArgs: v.subscriptionArgs()})
	if err != nil {
		return err
	}
	if result.RunID == "" {
		return schemas.Invalid("nothing was sent, because the made-up sample does not match: %s", result.Reason).
			WithHint("Give a sample of your own with warmhub-mcp sub test.")
	}
	return v.redirect(runPath(v.Repo, result.RunID))
}

func pauseSubscription(v *visit) error {
	sub, err := v.engine.PauseSubscription(v.ctx, v.Caller, v.subscriptionArgs())
	if err != nil {
		return err
	}
	return v.redirect(subscriptionPath(v.Repo, sub.Name))
}

func resumeSubscription(v *visit) error {
	args := schemas.ResumeSubscriptionArgs{SubscriptionArgs: v.subscriptionArgs(), Backlog: v.r.PostFormValue("backlog")}
	sub, err := v.engine.ResumeSubscription(v.ctx, v.Caller, args)
	if err != nil {
		return err
	}
	notice := "resumed"
	if args.Backlog == schemas.BacklogDiscard {
		notice = "discarded"
	}
	return v.redirect(subscriptionPath(v.Repo, sub.Name) + "&notice=" + notice)
}
