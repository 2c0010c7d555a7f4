package cli

import (
	"cmp"
	"log/slog"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"warmhub-mcp/internal/cli/display"
	"warmhub-mcp/schemas"
)

// options are the flags that every command has.
type options struct {
	db, repoRef              string
	allowNetworks            []string
	caFile, proxy, publicURL string
	retention                string
	readOnly, json           bool
	logLevel, logFormat      string

	// repo is repoRef parsed; it is zero without one.
	repo schemas.Repo
}

func (a *app) addGlobalFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.StringVar(&a.db, "db", "", "SQLite `path` or postgres:// URL (default: warmhub.db in your data folder)")
	flags.StringVar(&a.repoRef, "repo", "", "the repo to work in, as `org/repo`")
	flags.BoolVar(&a.json, "json", false, "print the result as JSON")
	flags.BoolVar(&a.readOnly, "read-only", false, "allow only reading, and deliver nothing")
	flags.StringSliceVar(&a.allowNetworks, "allow-network", nil, "let targets in this `CIDR` be private, http or on any port (remembered; none clears)")
	flags.StringVar(&a.caFile, "ca-file", "", "PEM `file` of extra roots to trust in deliveries (remembered; none clears)")
	flags.StringVar(&a.proxy, "proxy", "", "egress proxy `URL` for deliveries (remembered; none clears)")
	flags.StringVar(&a.publicURL, "public-url", "", "base `URL` of callback_url (remembered; none clears)")
	flags.StringVar(&a.retention, "retention", "", "keep finished runs for this `duration` (remembered; default 30d)")
	flags.StringVar(&a.logLevel, "log-level", "", "`level`: debug, info, warn or error (default info for servers, else warn)")
	flags.StringVar(&a.logFormat, "log-format", "text", "`format` of the log on stderr: text or json")
	offer(root, "log-level", logLevels...)
	offer(root, "log-format", logFormats...)
	root.SetFlagErrorFunc(explainFlagError)
}

var (
	logLevels  = []string{"debug", "info", "warn", "error"}
	logFormats = []string{"text", "json"}
)

// prepare runs before every command, once its flags are parsed.
func (a *app) prepare(cmd *cobra.Command) (err error) {
	if err := applyVariables(cmd.Flags()); err != nil {
		return err
	}
	if err := cmp.Or(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups()); err != nil {
		return err
	}
	if a.repoRef != "" {
		if a.repo, err = schemas.ParseRepo("--repo", a.repoRef); err != nil {
			return err
		}
	}
	a.logLevel = strings.ToLower(a.logLevel)
	if err := cmp.Or(schemas.CheckOneOf("--log-level", a.logLevel, logLevels...), schemas.CheckOneOf("--log-format", a.logFormat, logFormats...)); err != nil {
		return err
	}
	a.log = a.newLogger(slog.LevelWarn)
	a.started = true
	return nil
}

// newLogger logs to stderr, from the level that --log-level gives or else from usual.
func (a *app) newLogger(usual slog.Level) *slog.Logger {
	level := usual
	if a.logLevel != "" {
		_ = level.UnmarshalText([]byte(a.logLevel)) // prepare has checked it
	}
	settings := &slog.HandlerOptions{Level: level}
	if a.logFormat == "json" {
		return slog.New(slog.NewJSONHandler(display.SafeJSON(a.stderr), settings))
	}
	return slog.New(slog.NewTextHandler(a.stderr, settings))
}

// fromVariable, as an annotation, marks a flag that the environment has set.
const fromVariable = "fromVariable"

func variableOf(flag string) string {
	return "WARMHUB_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

func applyVariables(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		value := strings.TrimSpace(os.Getenv(variableOf(flag.Name)))
		if flag.Changed || value == "" || flag.Annotations[cobra.FlagSetByCobraAnnotation] != nil {
			return
		}
		if setErr := flag.Value.Set(value); setErr != nil {
			err = schemas.Invalid("%s is not a valid value for --%s: %v", variableOf(flag.Name), flag.Name, setErr)
		}
		flag.Changed = true
		_ = flags.SetAnnotation(flag.Name, fromVariable, []string{"true"}) // the flag exists
	})
	return err
}

// offer completes a flag with fixed values.
func offer[T ~string](cmd *cobra.Command, flag string, values ...T) {
	choices := make([]string, len(values))
	for i, value := range values {
		choices[i] = string(value)
	}
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)))
}
