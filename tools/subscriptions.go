package tools

import (
	"warmhub-mcp/delivery"
	"warmhub-mcp/schemas"
)

var subscriptionTools = []*tool{
	declare(spec{
		name: "subscription_create", title: "Create a subscription", scope: schemas.ScopeConfigure, effect: idempotent | openWorld,
		description: "Have a repo's events POSTed to a URL, with retries. The repo is created if it is new. Give one trigger: " +
			"eventTypes for events from warmhub_event_publish, or filterJson (with shapeName, or naming a shape itself) for commits from warmhub_commit_submit. " +
			"Everything else has a default. Only later events are delivered; for earlier ones use warmhub_event_backfill. Check it with warmhub_subscription_test. " +
			`Example: {"orgName":"acme","repoName":"shop","name":"orders","eventTypes":["order.*"],"webhookUrl":"https://example.com/hook"}`,
	}, (*delivery.Engine).CreateSubscription),

	declare(spec{
		name: "subscription_test", title: "Test a subscription", scope: schemas.ScopeConfigure, effect: openWorld,
		description: "Check whether a sample matches a subscription and, unless send is false, POST it once and return the receiver's answer. " +
			"Use it after creating or mending one, or to learn why an event does not match: it names the predicate that failed. " +
			"Give operations, or eventType and data, or nothing for a made-up sample. It works while paused, and a failure counts against nothing.",
	}, (*delivery.Engine).TestSubscription),

	declare(spec{
		name: "subscription_list", title: "List subscriptions", scope: schemas.ScopeRead, effect: reads,
		description: "List a repo's subscriptions with their settings, state (active, paused, disabled) and health.",
	}, (*delivery.Engine).ListSubscriptions),

	declare(spec{
		name: "subscription_get", title: "Get a subscription", scope: schemas.ScopeRead, effect: reads,
		description: "One subscription's settings, state and health, with its recent changes: who changed what, and when.",
	}, (*delivery.Engine).GetSubscription),

	declare(spec{
		name: "subscription_update", title: "Update a subscription", scope: schemas.ScopeConfigure, effect: destructive | idempotent | openWorld,
		description: "Change a subscription's settings. Send only what changes; name settings in clear to unset them. " +
			"Waiting runs use the new settings at their next attempt. Runs that already failed need warmhub_deadletter_replay.",
	}, (*delivery.Engine).UpdateSubscription),

	declare(spec{
		name: "subscription_pause", title: "Pause a subscription", scope: schemas.ScopeConfigure, effect: idempotent,
		description: "Stop sending, for example during a receiver's maintenance. Nothing is lost: matching events wait until warmhub_subscription_resume.",
	}, (*delivery.Engine).PauseSubscription),

	declare(spec{
		name: "subscription_resume", title: "Resume a subscription", scope: schemas.ScopeConfigure, effect: destructive | idempotent | openWorld,
		description: "Start a paused or disabled subscription again and clear its failure count. The runs that waited are delivered, or cancelled if backlog is discard.",
	}, (*delivery.Engine).ResumeSubscription),

	declare(spec{
		name: "subscription_delete", title: "Delete a subscription", scope: schemas.ScopeConfigure, effect: destructive | idempotent,
		description: "Delete a subscription for good and cancel its unfinished runs. Its history stays and its name is free again. To stop for a while, use warmhub_subscription_pause.",
	}, (*delivery.Engine).DeleteSubscription),
}
