package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"warmhub-mcp/internal/cli/display"
	"warmhub-mcp/schemas"
)

func (a *app) eventsCommand() *cobra.Command {
	var args schemas.ListEventsArgs
	var pages paging
	cmd := &cobra.Command{
		Use:   "events",
		Short: "List stored events and what became of them, newest first",
		Example: `  warmhub-mcp events --since 1h
  warmhub-mcp events --unmatched`,
		Args: named(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return printList(a, pages, func(page schemas.Paging) (schemas.Page[schemas.Event], error) {
				args.Paging = page
				return listEvents.call(cmd.Context(), a, args)
			}, eventTable, "No events.")
		},
	}
	cmd.Flags().StringVar(&args.EventType, "event-type", "", "only this event `type`; commits are warmhub.write")
	cmd.Flags().StringVar(&args.TraceID, "trace-id", "", "only the trace of this `id`")
	cmd.Flags().BoolVar(&args.Unmatched, "unmatched", false, "only events that got no run")
	periodFlags(cmd, &args.Since, &args.Until)
	pages.addFlags(cmd, schemas.DefaultPageItems)
	return cmd
}

func eventTable(events []schemas.Event) *display.Table {
	table := display.NewTable("SEQ", "TYPE~", "RUNS~", "CREATED", "BYTES?", "MESSAGE~?", "EVENT")
	for _, event := range events {
		var runs []string
		for _, run := range event.Runs {
			runs = append(runs, run.SubscriptionName+" "+string(run.Outcome))
		}
		if event.MoreRuns > 0 {
			runs = append(runs, fmt.Sprint(event.MoreRuns, " more"))
		}
		table.Row(event.RepoSeq, event.EventType, display.List(runs), event.CreatedAt, event.SizeBytes, event.Message, event.EventID)
	}
	return table
}
