package cli

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"warmhub-mcp/internal/cli/display"
	"warmhub-mcp/internal/cli/input"
	"warmhub-mcp/schemas"
)

func (a *app) credentialCommand() *cobra.Command {
	return parent(&cobra.Command{Use: "credential", Short: "Keep the auth values and signing secrets that deliveries use"},
		a.credentialSetCommand(), a.credentialListCommand(), a.credentialDeleteCommand(), a.resetKeyCommand())
}

var errValueAsArgument = schemas.Invalid("values are never taken from arguments, which other users and the shell's history can see").
	WithHint("Use --env-file FILE, or --key KEY with the value on stdin.")

func (a *app) credentialSetCommand() *cobra.Command {
	var args schemas.SetCredentialsArgs
	var envFile, key string
	cmd := &cobra.Command{
		Use:   "set NAME",
		Short: "Create a credential set, or merge values into one",
		Long: `Create a credential set, or merge values into one. Values come from an env file or stdin.

Keys: ` + strings.Join(schemas.CredentialKeys[:3], ", ") + ",\n" + strings.Join(schemas.CredentialKeys[3:], ", ") + `.
With FALLBACK_ in front, a key is for fallback alerts.`,
		Example: `  warmhub-mcp credential set billing --key WEBHOOK_BEARER_TOKEN   # asks, or reads stdin
  warmhub-mcp credential set billing --env-file secrets.env
  warmhub-mcp credential set billing --generate-signing-secret`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 1 || len(args) == 1 && strings.Contains(args[0], "=") || strings.Contains(key, "=") {
				return errValueAsArgument
			}
			return named("NAME")(cmd, args)
		},
		RunE: func(cmd *cobra.Command, names []string) (err error) {
			args.Name = names[0]
			switch otherwiseIdle := !args.GenerateSigningSecret && args.Unset == nil && args.AllowedOrigins == nil && args.FallbackAllowedOrigins == nil; {
			case key != "":
				args.Values, err = a.readSecret(cmd.Context(), key)
			case envFile != "":
				args.Values, err = a.readCredentials(cmd.Context(), envFile)
			case otherwiseIdle && display.IsTerminal(a.stdin):
				err = schemas.Invalid("there is nothing to set").WithHint("Give --key, --env-file or --generate-signing-secret.")
			case otherwiseIdle:
				args.Values, err = a.readCredentials(cmd.Context(), "-")
			}
			if err != nil {
				return err
			}
			return setCredentials.print(cmd, a, args, a.printCredentialSet)
		},
	}
	cmd.Flags().StringVar(&envFile, "env-file", "", "read KEY=value lines from this `file`; - is stdin")
	cmd.Flags().StringVar(&key, "key", "", "read the value of this one `key` from stdin")
	cmd.Flags().StringSliceVar(&args.Unset, "unset", nil, "remove this `key`; repeatable")
	cmd.Flags().BoolVar(&args.GenerateSigningSecret, "generate-signing-secret", false, "make or rotate the signing secret, and print it once")
	cmd.Flags().StringSliceVar(&args.AllowedOrigins, "allowed-origin", nil, "an `origin` that auth values may go to; repeatable (default: the first one bound)")
	cmd.Flags().StringSliceVar(&args.FallbackAllowedOrigins, "fallback-allowed-origin", nil, "an `origin` that the FALLBACK_ auth values may go to; repeatable")
	cmd.MarkFlagsMutuallyExclusive("env-file", "key")
	offer(cmd, "key", schemas.CredentialKeys...)
	offer(cmd, "unset", schemas.CredentialKeys...)
	return cmd
}

// readSecret reads one value, without an echo on a terminal.
func (a *app) readSecret(ctx context.Context, key string) (map[string]string, error) {
	if !display.IsTerminal(a.stdin) {
		text, err := a.read(ctx, key)
		return map[string]string{key: strings.TrimRight(string(text.Bytes), "\r\n")}, err
	}
	terminal := int(a.stdin.(*os.File).Fd())
	state, err := term.GetState(terminal)
	if err != nil {
		return nil, err
	}
	defer func() { _ = term.Restore(terminal, state) }() // an interrupted read leaves the echo off
	fmt.Fprintf(a.stderr, "%s (not shown): ", display.Safe(key))
	defer a.notes.Blank()
	value, err := input.Interruptibly(ctx, func() ([]byte, error) { return term.ReadPassword(terminal) })
	return map[string]string{key: string(value)}, err
}

// readCredentials passes over an application's other variables, so that its own
// .env will do. It names their lines, in case one is a mistyped key of ours.
func (a *app) readCredentials(ctx context.Context, path string) (map[string]string, error) {
	text, err := a.read(ctx, "--env-file", "@"+strings.TrimPrefix(path, "@"))
	if err != nil {
		return nil, err
	}
	variables, err := text.Variables()
	if err != nil {
		return nil, err
	}
	values := map[string]string{}
	var passedOver []string
	for _, v := range variables {
		name := strings.ToUpper(v.Name)
		if earlier, twice := values[name]; twice && earlier != v.Value {
			return nil, text.At(v.Line, schemas.Invalid("%s is given twice, with different values", name))
		}
		if slices.Contains(schemas.CredentialKeys, strings.TrimPrefix(name, schemas.FallbackPrefix)) {
			values[name] = v.Value
		} else {
			passedOver = append(passedOver, strconv.Itoa(v.Line))
		}
	}
	if len(values) == 0 {
		return nil, schemas.Invalid("%s has no credential key", text.Name).
			WithHint("Write lines such as WEBHOOK_BEARER_TOKEN=…; the keys are %s. For a bare value, name its key with --key.", display.List(schemas.CredentialKeys))
	}
	if len(passedOver) > 0 {
		a.warn(fmt.Sprintf("%s: passed over what is not a credential key, on line %s", text.Name, schemas.Excerpt(display.List(passedOver))))
	}
	return values, nil
}

func (a *app) printCredentialSet(set schemas.CredentialSet) {
	a.out.Fields("Set", set.Name, "Keys", display.List(set.Keys), "Allowed origins", display.List(set.AllowedOrigins),
		"Fallback origins", display.List(set.FallbackAllowedOrigins), "Bound to", display.List(set.BoundTo), "Signing secret", set.SigningSecret)
	if set.SigningSecret != "" {
		a.hint("Give the signing secret to the receiver now; it is not shown again.")
	}
	a.warn(set.Warnings...)
}

func (a *app) credentialListCommand() *cobra.Command {
	var pages paging
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List credential sets, without their values",
		Example: "  warmhub-mcp credential list",
		Args:    named(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return printList(a, pages, func(page schemas.Paging) (schemas.Page[schemas.CredentialSet], error) {
				return listCredentials.call(cmd.Context(), a, schemas.ListCredentialSetsArgs{Paging: page})
			}, func(sets []schemas.CredentialSet) *display.Table {
				table := display.NewTable("NAME", "KEYS~", "BOUND TO~", "ORIGINS~?", "UPDATED?")
				for _, set := range sets {
					table.Row(set.Name, display.List(set.Keys), display.List(set.BoundTo), display.List(set.AllowedOrigins), set.UpdatedAt)
				}
				return table
			}, "No credential sets. Make one with warmhub-mcp credential set.")
		},
	}
	pages.addFlags(cmd, schemas.MaxPageItems)
	return cmd
}

func (a *app) credentialDeleteCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "delete NAME",
		Short:   "Delete a credential set that no subscription uses",
		Example: "  warmhub-mcp credential delete billing",
		Args:    named("NAME"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return deleteCredentials.print(cmd, a, schemas.CredentialSetArgs{Name: args[0]}, func(set schemas.CredentialSet) {
				a.out.Linef("Deleted %s.", set.Name)
			})
		},
	}
}

func (a *app) resetKeyCommand() *cobra.Command {
	var confirm bool
	cmd := &cobra.Command{
		Use:   "reset-key --confirm",
		Short: "Give the database a new secret key, when the old one is lost",
		Long: `Give the database a new secret key, when the old one is lost: WARMHUB_SECRET_KEY if it is set,
else the key file beside the database, which is made if it is missing.

Values stored under the old key can no longer be read. Deliveries that need them fail,
and can be replayed once each set has its values again.`,
		Example: "  warmhub-mcp credential reset-key --confirm",
		Args:    named(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := a.engineConfig()
			switch {
			case err != nil:
				return err
			case a.readOnly:
				return errReadOnly
			case !confirm:
				return schemas.Invalid("credentials stored under another key would have to be set again").WithHint("If that key is lost for good, add --confirm.")
			}
			config.AdoptKey = true
			if _, err := a.openEngineWith(cmd.Context(), config, mustExist); err != nil {
				return err
			}
			a.show(struct {
				Reset bool `json:"reset"`
			}{true}, func() {
				a.out.Linef("The database now has this process's key. Restart other processes with it, and set each credential again.")
			})
			return nil
		},
	}
	cmd.Flags().BoolVar(&confirm, "confirm", false, "do it")
	return cmd
}
