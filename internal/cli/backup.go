package cli

import (
	"github.com/spf13/cobra"

	"warmhub-mcp/delivery"
	"warmhub-mcp/schemas"
)

func (a *app) backupCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "backup FILE",
		Short: "Copy the database to a new file, while it is in use",
		Long: `Copy the SQLite database, as it is at one moment, to a new file. Other processes
go on delivering meanwhile. The copy is checked before it gets its name.

The secret key is not in the copy, and its credentials cannot be read without it.`,
		Example: "  warmhub-mcp backup /backups/warmhub-2026-01-31.db",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			config, err := a.configToLookWith(cmd)
			if err != nil {
				return err
			}
			if args[0] == "" || args[0] == "-" {
				return schemas.Invalid("backup needs the name of a new file; it cannot write to stdout")
			}
			backup, err := delivery.Backup(cmd.Context(), config, args[0])
			if err != nil {
				return err
			}
			a.show(backup, func() {
				a.out.Linef("Wrote %s (%d bytes).", backup.File, backup.SizeBytes)
				a.warn(backup.Warnings...)
				a.hint(backup.Hint)
			})
			return nil
		},
	}
}
