package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"warmhub-mcp/internal/cli/display"
	"warmhub-mcp/internal/cli/input"
	"warmhub-mcp/schemas"
)

// The engine speaks of tools and their arguments. This file says the same in
// commands and flags.

// renamedFlags are the flags that are not simply their argument in kebab case.
var renamedFlags = map[string]string{
	"shapeName": "on", "filterJson": "filter", "eventTypes": "event-type", "sourceRepoRef": "source", "credentialSetName": "credentials",
	"headers": "header", "callbackTimeoutSeconds": "callback-timeout", "subscriptionName": "sub", "groupId": "group", "runIds": "run",
	"ratePerSecond": "rate", "allowedOrigins": "allowed-origin", "waitSeconds": "wait",
	"retry.retryOn": "retry-on", "retry.disableAfterFailures": "disable-after-failures", "retry.disableAfterNoSuccess": "disable-after-no-success",
}

var capital = regexp.MustCompile(`[A-Z]`)

func flagOf(argument string) string {
	return cmp.Or(renamedFlags[argument], strings.ToLower(capital.ReplaceAllString(strings.Replace(argument, "retry.", "retry-", 1), "-$0")))
}

// settingOf takes a flag's name, or the setting's own.
func settingOf(flag string) string {
	if at := slices.IndexFunc(schemas.SettingNames, func(name string) bool { return flagOf(name) == flag }); at >= 0 {
		return schemas.SettingNames[at]
	}
	return flag
}

var (
	toolName = regexp.MustCompile(`\bwarmhub_[a-z_]+`)
	phrases  = strings.NewReplacer(
		"orgName and repoName", "--repo", "with send: false", "with --send=false", "with waitSeconds", "with --wait",
		`with clear: ["credentialSetName"]`, "with --clear credentials", "what to call next", "what to run next",
		`such as ["order.*"]`, "such as 'order.*'",
		"Call warmhub_", "Run warmhub_", "call warmhub_", "run warmhub_",
		"call without confirm, then pass the arguments that the preview returns", "add --all",
	)
)

func inOurWords(text string) string {
	return toolName.ReplaceAllStringFunc(phrases.Replace(text), func(tool string) string {
		if command, known := commandOf[tool]; known {
			return "`warmhub-mcp " + command + "`"
		}
		return tool
	})
}

// quotedOrArgument matches quoted text too, so that a user's own words stay as they are.
var quotedOrArgument = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\bretry\.\w+|[\w./@-]*[a-z][A-Z][\w-]*`)

// withFlags names cmd's flags where a message names the arguments behind them.
func withFlags(cmd *cobra.Command, message string) string {
	return quotedOrArgument.ReplaceAllStringFunc(message, func(word string) string {
		if flag := flagOf(word); cmd.LocalFlags().Lookup(flag) != nil && cmd.Name() != "publish" { // whose files have such fields too
			return "--" + flag
		}
		return word
	})
}

func (a *app) printSteps(steps []schemas.Step) {
	if len(steps) > 0 {
		a.out.Blank()
	}
	for i, step := range steps {
		label := "Next:"
		if i > 0 {
			label = "Then:"
		}
		a.out.Labelled(display.Dim(label), inOurWords(step.Why))
		for _, line := range commandLines(step) {
			a.out.Linef("      %s", display.Bold(line))
		}
	}
}

// commandLines writes a step as commands to paste, with capitals for what only the reader has.
func commandLines(step schemas.Step) []string {
	command, known := commandOf[step.Tool]
	var repo schemas.Repo
	if !known || json.Unmarshal(step.Arguments, &repo) != nil {
		return []string{step.Tool + " " + string(step.Arguments)}
	}
	words := []string{"warmhub-mcp", command}
	for _, argument := range (input.Value{JSON: step.Arguments}).Parts() {
		words = append(words, wordsFor(argument)...)
	}
	var keys []string
	for _, need := range step.Needs {
		if key, isSecret := strings.CutPrefix(need, "values."); isSecret {
			keys = append(keys, key)
		} else {
			words = append(words, "--"+flagOf(need), strings.ToUpper(strings.ReplaceAll(flagOf(need), "-", "_")))
		}
	}
	words = append(words, "--repo", shellQuote(repo.Ref()))
	if len(keys) == 1 {
		words = append(words, "--key", shellQuote(keys[0]))
	} else if len(keys) > 1 {
		return []string{"# FILE holds " + display.List(keys), strings.Join(append(words, "--env-file", "FILE"), " ")}
	}
	return []string{strings.Join(words, " ")}
}

func wordsFor(argument input.Part) (words []string) {
	flag := "--" + flagOf(argument.Name)
	switch argument.Name {
	case "orgName", "repoName":
		return nil
	case "name", "runId", "replayId":
		return []string{shellQuote(textOf(argument.JSON))}
	case "waitSeconds":
		return []string{flag}
	case "rateLimit":
		var limit schemas.RateLimit
		_ = json.Unmarshal(argument.JSON, &limit) // it was encoded from this type
		return []string{flag, fmt.Sprintf("%d/%gs", limit.Count, limit.PerSeconds)}
	case "headers":
		for _, header := range argument.Parts() {
			words = append(words, flag, shellQuote(header.Name+": "+textOf(header.JSON)))
		}
		return words
	}
	switch argument.JSON[0] {
	case 't':
		return []string{flag}
	case 'f':
		return []string{flag + "=false"}
	case '[':
		for _, item := range argument.Parts() {
			words = append(words, flag, shellQuote(textOf(item.JSON)))
		}
		return words
	}
	return []string{flag, shellQuote(textOf(argument.JSON))}
}

// textOf is a string's content, and any other value's JSON.
func textOf(value schemas.JSON) (text string) {
	if json.Unmarshal(value, &text) != nil {
		return compact(value)
	}
	return text
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

func shellQuote(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
