package cli

import (
	"github.com/spf13/cobra"

	"warmhub-mcp/internal/demo"
	"warmhub-mcp/schemas"
)

func (a *app) demoCommand() *cobra.Command {
	var opts demo.Options
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show a delivery, a failure, its triage and its replay, in a few seconds",
		Long: `Show a delivery, a failure, its triage and its replay, in a few seconds.

It uses a throw-away database and receivers on loopback, and needs no network. Your own database is not touched.`,
		Example: `  warmhub-mcp demo
  warmhub-mcp demo --keep`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if opts.Listen != "" && !opts.Keep {
				return schemas.Invalid("--listen needs --keep").WithHint("Without --keep the demo serves nothing.")
			}
			opts.Out, opts.Version = a.stdout, Version()
			return demo.Run(cmd.Context(), opts)
		},
	}
	cmd.Flags().BoolVar(&opts.Keep, "keep", false, "afterwards, serve the dashboard and MCP, with a week of history, until interrupted")
	cmd.Flags().StringVar(&opts.Listen, "listen", "", "loopback `host:port` for --keep (default: a free port)")
	return cmd
}
