package tools

import (
	"warmhub-mcp/delivery"
	"warmhub-mcp/schemas"
)

var credentialTools = []*tool{
	declare(spec{
		name: "credential_set", title: "Set credentials", scope: schemas.ScopeConfigure, effect: destructive,
		description: "Create or change a named set of secrets that authenticate and sign deliveries; a subscription uses it through credentialSetName. " +
			"Use it also to rotate a token. Values are stored encrypted and never shown again; a generated signing secret is returned once, so pass it on to the user.",
	}, (*delivery.Engine).SetCredentials),

	declare(spec{
		name: "credential_list", title: "List credential sets", scope: schemas.ScopeConfigure, effect: reads,
		description: "List a repo's credential sets: which keys each holds, where they may be sent and which subscriptions use it. Never the values.",
	}, (*delivery.Engine).ListCredentials),

	declare(spec{
		name: "credential_delete", title: "Delete a credential set", scope: schemas.ScopeConfigure, effect: destructive | idempotent,
		description: "Delete a credential set and its secrets for good. It is refused while a subscription uses the set.",
	}, (*delivery.Engine).DeleteCredentials),
}
