package cli

import (
	"cmp"
	"time"

	"github.com/spf13/cobra"

	"warmhub-mcp/delivery"
	"warmhub-mcp/internal/cli/display"
	"warmhub-mcp/schemas"
)

func (a *app) tokenCommand() *cobra.Command {
	return parent(&cobra.Command{Use: "token", Short: "Make, list and revoke the tokens that HTTP clients need"},
		a.tokenCreateCommand(), a.tokenListCommand(), a.tokenRevokeCommand())
}

func (a *app) tokenCreateCommand() *cobra.Command {
	var args schemas.CreateTokenArgs
	var scopes []string
	cmd := &cobra.Command{
		Use:   "create --name NAME",
		Short: "Make a token and print it; it cannot be shown again",
		Example: `  warmhub-mcp token create --name laptop
  warmhub-mcp token create --name ci --scope repo:write --resource acme/shop --expires 30d`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			engine, err := a.openToChange(cmd, mayCreate)
			if err != nil {
				return err
			}
			args.Scopes = convert[schemas.Scope](scopes)
			secret, err := engine.CreateToken(cmd.Context(), args)
			if err != nil {
				return err
			}
			a.show(struct {
				Name  string `json:"name"`
				Token string `json:"token"`
			}{args.Name, secret}, func() { a.out.Linef("%s", secret) })
			return a.out.Err()
		},
	}
	cmd.Flags().StringVar(&args.Name, "name", "", "the `name` it is listed and revoked by")
	cmd.Flags().StringSliceVar(&scopes, "scope", nil, "a `scope` it has: "+display.List(schemas.Scopes)+" (default admin)")
	cmd.Flags().StringVar(&args.Resource, "resource", "", "limit it to `org[/repo]` (default: every repo)")
	cmd.Flags().StringVar(&args.Expires, "expires", "", "its lifetime, a `duration` such as 30d (default: no end)")
	cobra.CheckErr(cmd.MarkFlagRequired("name"))
	offer(cmd, "scope", schemas.Scopes...)
	return cmd
}

func (a *app) tokenListCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List tokens, without their secrets",
		Example: "  warmhub-mcp token list",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			engine, err := a.openEngine(cmd.Context(), mustExist)
			if err != nil {
				return err
			}
			tokens, err := engine.ListTokens(cmd.Context())
			if err != nil {
				return err
			}
			a.show(schemas.Page[schemas.Token]{Items: tokens}, func() {
				table := display.NewTable("NAME", "STATE", "SCOPES", "RESOURCE", "CREATED", "EXPIRES")
				for _, t := range tokens {
					table.Row(t.Name, tokenState(t), display.List(t.Scopes), cmp.Or(t.Resource, "all"), t.CreatedAt, t.ExpiresAt)
				}
				a.showTable(table, "No tokens. Make one: warmhub-mcp token create --name NAME")
			})
			return nil
		},
	}
}

func tokenState(token schemas.Token) display.Text {
	switch {
	case token.RevokedAt != 0:
		return display.Dim("revoked")
	case token.ExpiresAt != 0 && token.ExpiresAt.Std().Before(time.Now()):
		return display.Dim("expired")
	}
	return display.Green("active")
}

func (a *app) tokenRevokeCommand() *cobra.Command {
	var name string
	cmd := &cobra.Command{
		Use:     "revoke NAME",
		Short:   "Stop a token from working, everywhere, within a second",
		Example: "  warmhub-mcp token revoke ci",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				name = args[0]
			}
			if name == "" {
				return schemas.Invalid("NAME is required").WithHint("warmhub-mcp token list shows the names.")
			}
			engine, err := a.openToChange(cmd, mustExist)
			if err != nil {
				return err
			}
			if err := engine.RevokeToken(cmd.Context(), name); err != nil {
				return err
			}
			a.show(struct {
				Name    string `json:"name"`
				Revoked bool   `json:"revoked"`
			}{name, true}, func() { a.out.Linef("Revoked %s.", name) })
			return nil
		},
	}
	cmd.Flags().StringVar(&name, "name", "", "the token's `name`, in place of the argument")
	return cmd
}

var errReadOnly = schemas.Errorf(schemas.CodeForbidden, "this command changes things, and --read-only is set")

// openToChange is for changes that the engine leaves to whoever can open the database.
func (a *app) openToChange(cmd *cobra.Command, create bool) (*delivery.Engine, error) {
	if a.readOnly {
		return nil, errReadOnly
	}
	return a.openEngine(cmd.Context(), create)
}

func convert[T ~string](values []string) (converted []T) {
	for _, value := range values {
		converted = append(converted, T(value))
	}
	return converted
}
