package cli

import (
	"os"

	"github.com/spf13/cobra"

	"warmhub-mcp/db"
	"warmhub-mcp/delivery"
	"warmhub-mcp/internal/cli/display"
)

type migrated struct {
	From   string          `json:"from"`
	To     string          `json:"to"`
	Tables []db.TableCount `json:"tables"`
	Next   []string        `json:"next"`
}

func (a *app) migrateCommand() *cobra.Command {
	var to string
	cmd := &cobra.Command{
		Use:   "migrate --to URL",
		Short: "Copy a SQLite database into an empty PostgreSQL database",
		Long: `Copy a SQLite database into an empty PostgreSQL database, all or nothing.

Stop every process that uses the file first. The file keeps all its data.`,
		Example: "  PGPASSWORD=… warmhub-mcp migrate --to postgres://warmhub@db.internal/warmhub",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if a.readOnly {
				return errReadOnly
			}
			config, err := a.engineConfig()
			if err != nil {
				return err
			}
			from := config.DB
			tables, err := db.CopyToPostgres(cmd.Context(), from, to, a.copyProgress())
			if err != nil {
				return err
			}
			result := migrated{From: from, To: db.Describe(to), Tables: tables, Next: afterMigrating(from)}
			a.show(result, func() { a.showMigrated(result) })
			return nil
		},
	}
	cmd.Flags().StringVar(&to, "to", "", "the postgres:// `URL` to copy into")
	cobra.CheckErr(cmd.MarkFlagRequired("to"))
	return cmd
}

// copyProgress draws a bar on a terminal, and elsewhere writes a line for each tenth.
func (a *app) copyProgress() func(done, total int64) {
	var draw func(done int)
	var tenths int64
	return func(done, total int64) {
		switch {
		case display.IsTerminal(a.stderr):
			if draw == nil {
				draw, _ = a.progress("rows", int(total)) // it clears itself when full
			}
			draw(int(done))
		case !a.json && 10*done/total > tenths:
			tenths = 10 * done / total
			a.notes.Linef("%d of %d rows", done, total)
		}
	}
}

func afterMigrating(from string) []string {
	key := "Give every node the WARMHUB_SECRET_KEY that this database has been run with."
	if _, err := os.Stat(delivery.KeyFile(from)); err == nil {
		key = "Set WARMHUB_SECRET_KEY on every node to the line in " + delivery.KeyFile(from) + "; the key was not copied."
	}
	return []string{
		key,
		"Start the nodes with the new URL as --db. Tokens, subscriptions and waiting runs carry over.",
		"Start nothing on " + from + " again: it would deliver its waiting runs a second time.",
	}
}

func (a *app) showMigrated(result migrated) {
	table := display.NewTable("TABLE", "ROWS")
	for _, count := range result.Tables {
		table.Row(count.Table, count.Rows)
	}
	a.out.Table(table)
	a.out.Linef("Copied to %s, where every count is the same.", result.To)
	for _, step := range result.Next {
		a.out.Labelled(display.Bold("next:"), step)
	}
}
