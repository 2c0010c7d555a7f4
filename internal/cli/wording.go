package cli

import (
	"regexp"
	"strings"

	"github.com/spf13/cobra"
)

// phrases are the engine's words that no rule below can find: arguments that read as plain English, and syntax.
var phrases = strings.NewReplacer(
	"orgName and repoName", "--repo", "with send: false", "with --send=false", "what to call next", "what to run next",
	`with clear: ["credentialSetName"]`, "with --clear credentials", "listed in clear", "listed in --clear", "settings in clear", "settings in --clear",
	`such as ["order.*"]`, "such as 'order.*'", `Use ["*"]`, "Use '*'",
	"Call warmhub_", "Run warmhub_", "call warmhub_", "run warmhub_",
	"call without confirm, then pass the arguments that the preview returns", "add --all",
	"cause, since or until", "--cause, --since or --until", "subscriptionName or cause", "subscriptionName or --cause", "is before since", "is before --since",
	"values or unset has", "--key or --unset names", "is in both values and unset", "is both given and in --unset", "its key in unset", "its key in --unset",
	"values.WEBHOOK_", "WEBHOOK_", "values.FALLBACK_", "FALLBACK_", "nextCursor", "cursor",
)

// toolName takes in an argument that follows, which is that tool's and not the running command's.
var toolName = regexp.MustCompile(`\bwarmhub_[a-z_]+( with [a-z]+[A-Z]\w*)?`)

// inOurWords names commands where a hint or a warning names tools.
func inOurWords(text string) string {
	return toolName.ReplaceAllStringFunc(phrases.Replace(text), func(match string) string {
		tool, argument, hasArgument := strings.Cut(match, " with ")
		command, known := commandOf[tool]
		switch {
		case !known:
			return match
		case hasArgument:
			return "`warmhub-mcp " + command + "` with --" + flagOf(argument)
		}
		return "`warmhub-mcp " + command + "`"
	})
}

var (
	// quotedOrArgument matches quoted text too, so that a user's own words stay as they are.
	quotedOrArgument = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\bretry\.\w+|[\w./@-]*[a-z][A-Z][\w-]*`)
	// subject finds an argument of one word, which only its place at the start tells from plain English.
	subject = regexp.MustCompile(`^([a-z]+)(:|\[| \(| is | has | must | needs )`)
	// positional arguments have no flag, and the message reads well without them.
	positional = regexp.MustCompile(`^(name|runId|replayId): `)
)

// withFlags names cmd's flags where a message names the arguments behind them.
func withFlags(cmd *cobra.Command, message string) string {
	asFlag := func(word string) string {
		if flag := flagOf(word); cmd.LocalFlags().Lookup(flag) != nil && cmd.Name() != "publish" { // whose files have such fields too
			return "--" + flag
		}
		return word
	}
	message = quotedOrArgument.ReplaceAllStringFunc(message, asFlag)
	if found := subject.FindStringSubmatch(message); found != nil {
		message = asFlag(found[1]) + strings.TrimPrefix(message, found[1])
	}
	return positional.ReplaceAllString(message, "")
}
