package cli

import "warmhub-mcp/internal/cli/display"

// show prints result with --json, and otherwise calls forPeople.
func (a *app) show(result any, forPeople func()) {
	if a.json {
		a.out.JSON(result)
	} else {
		forPeople()
	}
}

// showTable says on stderr that there is nothing, so that a pipe gets no rows.
func (a *app) showTable(table *display.Table, ifEmpty string) {
	if table.Empty() {
		a.notes.Linef("%s", ifEmpty)
	} else {
		a.out.Table(table)
	}
}
