package cli

import (
	"github.com/spf13/cobra"

	"warmhub-mcp/internal/cli/display"
	"warmhub-mcp/schemas"
)

// paging is --limit, --cursor and --all. A limit may span several of the tool's pages.
type paging struct {
	schemas.Paging
	all bool
}

func (p *paging) addFlags(cmd *cobra.Command, limit int) {
	cmd.Flags().IntVar(&p.Limit, "limit", limit, "show at most this `number`")
	cmd.Flags().StringVar(&p.Cursor, "cursor", "", "go on from this `cursor` of an earlier list")
	cmd.Flags().BoolVar(&p.all, "all", false, "show every one, whatever the limit")
}

func collect[T any](p paging, fetch func(schemas.Paging) (schemas.Page[T], error)) (schemas.Page[T], error) {
	whole := schemas.Page[T]{Items: []T{}, NextCursor: p.Cursor}
	if p.Limit < 1 {
		return whole, schemas.Invalid("--limit must be at least 1").WithHint("For every one, use --all.")
	}
	for {
		next := schemas.Paging{Limit: schemas.MaxPageItems, Cursor: whole.NextCursor}
		if !p.all {
			next.Limit = min(next.Limit, p.Limit-len(whole.Items))
		}
		page, err := fetch(next)
		whole.Items, whole.NextCursor = append(whole.Items, page.Items...), page.NextCursor
		if err != nil || page.NextCursor == "" || !p.all && len(whole.Items) >= p.Limit {
			return whole, err
		}
	}
}

// printList is the whole of a command that lists.
func printList[T any](a *app, p paging, fetch func(schemas.Paging) (schemas.Page[T], error), table func([]T) *display.Table, ifEmpty string) error {
	page, err := collect(p, fetch)
	if err == nil {
		a.show(page, func() {
			a.showTable(table(page.Items), ifEmpty)
			a.noteMore(page.NextCursor)
		})
	}
	return err
}

func (a *app) noteMore(cursor string) {
	if cursor != "" {
		a.hint("There are more: use --all, or go on with --cursor " + cursor)
	}
}
