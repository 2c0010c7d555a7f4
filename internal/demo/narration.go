package demo

import (
	"fmt"
	"strings"

	"warmhub-mcp/internal/cli/display"
	"warmhub-mcp/schemas"
)

func (s *story) chapter(title string) {
	s.chapters++
	s.out.Blank()
	s.out.Linef("%s", display.Bold(fmt.Sprintf("%d. %s", s.chapters, title)))
}

func (s *story) calling(name, note string) {
	if s.err == nil {
		s.out.Linef("   %s %-28s %s", display.Dim("→"), name, display.Dim(note))
	}
}

func (s *story) result(word display.Text, format string, args ...any) {
	s.out.Linef("     %s %s", word, fmt.Sprintf(format, args...))
}

func (s *story) showGroup(group schemas.Group) {
	s.out.Blank()
	s.out.Linef("     %s", display.Bold(fmt.Sprintf("%d × %s at %s", group.Count, group.Cause, group.SubscriptionName)))
	s.field("response", group.Sample.UntrustedResponse)
	s.field("diagnosis", group.Diagnosis)
	var evidence, next []string
	for _, found := range group.Evidence {
		evidence = append(evidence, found.Detail)
	}
	for i, step := range group.Next {
		line := fmt.Sprintf("%d. %s", i+1, step.Tool)
		if len(step.Needs) > 0 {
			line += ", needs " + strings.Join(step.Needs, ", ")
		}
		next = append(next, line)
	}
	s.field("evidence", evidence...)
	s.field("next", next...)
}

// field prints paragraphs beside a label. It wraps off a terminal too, so that the output can be quoted.
func (s *story) field(label string, paragraphs ...string) {
	const width = 78
	for _, paragraph := range paragraphs {
		for _, line := range display.Wrap(paragraph, width) {
			s.out.Linef("       %s %s", display.Dim(fmt.Sprintf("%-10s", label)), line)
			label = ""
		}
	}
}
