package db

import (
	"fmt"
	"strings"
	"testing"
)

func TestPipelineGathersRowsWithoutChangingTheirEffect(t *testing.T) {
	t.Parallel()
	statements := map[byte]*statement{
		'i': newStatement(insertInto("t", "id")),
		'u': newStatement(update("t", "a", "id")),
		'o': newStatement(insertInto("other", "id")),
		'd': newStatement("DELETE FROM t WHERE id = ?"),
	}
	for given, want := range map[string]string{
		"u1 o1 u2 o2": "UPDATE [1 2]; INSERT [1 2]",
		"u1 u2 u1":    "UPDATE [1 2]; UPDATE 1",
		"i1 u1 i2 u2": "INSERT 1; UPDATE 1; INSERT 2; UPDATE 2",
		"i1 d1 i1 i2": "INSERT 1; DELETE 1; INSERT [1 2]",
	} {
		var p pipeline
		for step := range strings.FieldsSeq(given) {
			values := []any{int64(step[1] - '0')}
			if step[0] == 'u' {
				values = append([]any{"text"}, values...)
			}
			p.add(statements[step[0]], values)
		}
		p.closeAll()
		var sent []string
		for _, query := range p.batch.QueuedQueries {
			sent = append(sent, fmt.Sprint(query.SQL[:6], " ", query.Arguments[len(query.Arguments)-1]))
		}
		if got := strings.Join(sent, "; "); got != want {
			t.Errorf("%s was sent as %s, want %s", given, got, want)
		}
	}
}

func TestEveryEventsStatementsCanBeGathered(t *testing.T) {
	t.Parallel()
	for _, query := range []string{insertEvent, insertRun, insertAttempt, updateRun, updateProgress, updateQueue} {
		if s := newStatement(query); len(s.columns) != strings.Count(query, "?") {
			t.Errorf("found columns %v in %s", s.columns, query)
		}
	}
}
