package cli

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"warmhub-mcp/internal/cli/input"
	"warmhub-mcp/schemas"
)

// commitInput is a commit and where each operation came from.
type commitInput struct {
	schemas.CommitArgs
	text  input.Text
	lines []int
}

func (a *app) readCommit(ctx context.Context, name string, argument ...string) (c commitInput, err error) {
	if c.text, err = a.read(ctx, name, argument...); err != nil {
		return c, err
	}
	records, err := c.text.Records()
	if err != nil {
		return c, err
	}
	if list, others, ok := unwrap(records, "operations"); ok {
		records = list
		fields := map[string]*string{"message": &c.Message}
		if err := readFields(c.text, others, withIDs(fields, &c.WriteIDs)); err != nil {
			return c, err
		}
	}
	for _, record := range records {
		c.Operations, c.lines = append(c.Operations, record.JSON), append(c.lines, record.Line)
	}
	return c, nil
}

func (a *app) commitCommand() *cobra.Command {
	var flags writeFlags
	var message string
	cmd := &cobra.Command{
		Use:   "commit [OPERATIONS]",
		Short: "Submit a commit of write operations, all or nothing",
		Long: `Submit a commit of write operations, all or nothing.

OPERATIONS is JSON, @file, or stdin: one operation, an array, JSON Lines, or {"operations":[…]}.`,
		Example: `  warmhub-mcp commit '{"name":"Signal/a","data":{"level":3}}' --wait
  warmhub-mcp commit @operations.jsonl -m 'nightly import'`,
		Args: named("[OPERATIONS]"),
		RunE: func(cmd *cobra.Command, args []string) error {
			c, err := a.readCommit(cmd.Context(), "OPERATIONS", args...)
			if err != nil {
				return err
			}
			c.Message, c.WriteIDs = cmp.Or(message, c.Message), orIDs(flags.WriteIDs, c.WriteIDs)
			result, err := submitCommit.call(cmd.Context(), a, c.CommitArgs)
			if err != nil {
				return atItem(err, "operations", c.text, c.lines)
			}
			return a.finishWrite(cmd, &flags.waiting, result)
		},
	}
	cmd.Flags().StringVarP(&message, "message", "m", "", "the commit `message`")
	flags.addTo(cmd)
	return cmd
}
