package cli

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"warmhub-mcp/internal/cli/display"
	"warmhub-mcp/internal/cli/input"
	"warmhub-mcp/schemas"
)

// named accepts the arguments that it names; those in brackets may be left out.
func named(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) > len(names) {
			return schemas.Invalid("unexpected argument %q", schemas.Excerpt(args[len(names)]))
		}
		if len(args) < len(names) && names[len(args)][0] != '[' {
			return schemas.Invalid("%s is required", names[len(args)])
		}
		return nil
	}
}

// textFlag binds a flag to a string of any type.
func textFlag[T ~string](cmd *cobra.Command, target *T, name, usage string) {
	cmd.Flags().Func(name, usage, func(text string) error {
		*target = T(text)
		return nil
	})
}

// choiceFlag lists and completes the values; the engine checks them.
func choiceFlag[T ~string](cmd *cobra.Command, target *T, name, usage string, values ...T) {
	textFlag(cmd, target, name, usage+": "+display.List(values))
	offer(cmd, name, values...)
}

// optionalFlag leaves its target nil unless it is given.
func optionalFlag[T any](cmd *cobra.Command, target **T, name, usage string, parse func(string) (T, error)) {
	set := func(text string) error {
		value, err := parse(text)
		*target = &value
		return err
	}
	if _, isSwitch := any(target).(**bool); isSwitch {
		cmd.Flags().BoolFunc(name, usage, set)
	} else {
		cmd.Flags().Func(name, usage, set)
	}
}

// plainly replaces a parser's error, which speaks of Go, with what was expected.
func plainly[T any](parse func(string) (T, error), expected string) func(string) (T, error) {
	return func(text string) (T, error) {
		value, err := parse(text)
		if err != nil {
			err = errors.New("expected " + expected)
		}
		return value, err
	}
}

var (
	parseInt    = plainly(strconv.Atoi, "a whole number")
	parseBool   = plainly(strconv.ParseBool, "true or false")
	parseNumber = plainly(func(text string) (float64, error) { return strconv.ParseFloat(text, 64) }, "a number")
)

// expectedBy does the same for pflag's own kinds of flag. It is empty when the error is already plain.
func expectedBy(flag *pflag.Flag, err error) string {
	if _, ok := errors.AsType[*strconv.NumError](err); !ok {
		return ""
	}
	return cmp.Or(map[string]string{
		"bool": "true or false", "float64": "a number", "uint16": "a whole number from 0 to 65535", "intSlice": "a list of whole numbers",
	}[flag.Value.Type()], "a whole number")
}

// parseSeconds reads a duration, or a bare number as seconds.
func parseSeconds(text string) (time.Duration, error) {
	if strings.Trim(text, "0123456789.") == "" {
		text += "s"
	}
	duration, ok := schemas.ParseDuration(text)
	if !ok || duration == 0 {
		return 0, errors.New("expected a positive duration such as 30s, 15m or 2d")
	}
	return duration, nil
}

const timeForms = "`time`: an age such as 24h or 7d, a date, or RFC 3339"

func periodFlags(cmd *cobra.Command, since, until *schemas.TimeArg) {
	textFlag(cmd, since, "since", "from this "+timeForms)
	if until != nil {
		textFlag(cmd, until, "until", "before this `time`")
	}
}

// subFlag narrows a command to one subscription.
func (a *app) subFlag(cmd *cobra.Command, target *string) {
	cmd.Flags().StringVar(target, "sub", "", "only the subscription of this `name`")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("sub", a.completeSubscriptions))
}

// read returns what an argument stands for. An absent one is stdin, unless a
// person would be left waiting at it.
func (a *app) read(ctx context.Context, name string, argument ...string) (input.Text, error) {
	if len(argument) > 0 {
		return input.Read(ctx, name, argument[0], a.stdin)
	}
	if display.IsTerminal(a.stdin) {
		return input.Text{}, schemas.Invalid("%s is required", name).WithHint("Give JSON as an argument, as @file or on stdin. An empty object is {}.")
	}
	return input.Read(ctx, name, "-", a.stdin)
}

// readJSON reads the one value that a flag holds or names; an empty flag has none.
func (a *app) readJSON(ctx context.Context, flag, value string) (schemas.JSON, error) {
	if value == "" {
		return nil, nil
	}
	text, err := a.read(ctx, flag, value)
	if err != nil {
		return nil, err
	}
	return text.One()
}
