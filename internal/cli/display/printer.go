// Package display prints for people. Everything it is given is made safe for a
// terminal, so callers need not know who wrote a text.
package display

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/rivo/uniseg"
	"golang.org/x/term"

	"warmhub-mcp/schemas"
)

// Printer writes to one stream. After a failed write it writes nothing more.
type Printer struct {
	to io.Writer
	// width is 0 off a terminal, where nothing is cut or wrapped.
	width  int
	colour bool
	err    error
}

func New(to io.Writer) *Printer {
	p := &Printer{to: to}
	if file, ok := to.(*os.File); ok && IsTerminal(file) {
		width, _, _ := term.GetSize(int(file.Fd()))
		p.width = cmp.Or(max(width, 0), 80)
		p.colour = os.Getenv("NO_COLOR") == "" && cmp.Or(os.Getenv("TERM"), "dumb") != "dumb"
	}
	return p
}

// NewOfWidth prints as on a terminal of that width, without colour.
func NewOfWidth(to io.Writer, width int) *Printer { return &Printer{to: to, width: width} }

// IsTerminal reports whether a reader or writer is one.
func IsTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Err is the first write error.
func (p *Printer) Err() error { return p.err }

func (p *Printer) write(line string) {
	if p.err == nil {
		_, p.err = io.WriteString(p.to, strings.TrimRight(line, " ")+"\n")
	}
}

// Text is text with a style, which only a terminal shows.
type Text struct{ text, style string }

func Bold(v any) Text   { return Text{fmt.Sprint(v), "1"} }
func Dim(v any) Text    { return Text{fmt.Sprint(v), "2"} }
func Red(v any) Text    { return Text{fmt.Sprint(v), "31"} }
func Green(v any) Text  { return Text{fmt.Sprint(v), "32"} }
func Yellow(v any) Text { return Text{fmt.Sprint(v), "33"} }

func (t Text) String() string { return t.text }

// textOf is how any value is shown.
func (p *Printer) textOf(value any) Text {
	switch v := value.(type) {
	case nil:
		return Text{}
	case Text:
		return Text{Safe(v.text), v.style}
	case schemas.Time:
		return Text{text: p.Time(v)}
	}
	return Text{text: Safe(fmt.Sprint(value))}
}

// Time is relative on a terminal and RFC 3339 elsewhere, and empty for never.
func (p *Printer) Time(t schemas.Time) string {
	switch age := time.Since(t.Std()); {
	case t == 0:
		return ""
	case p.width == 0:
		return t.String()
	case age < -time.Second:
		return "in " + roughly(-age)
	default:
		return roughly(max(age, 0)) + " ago"
	}
}

func roughly(d time.Duration) string {
	switch {
	case d < time.Minute:
		return fmt.Sprintf("%.0fs", d.Seconds())
	case d < time.Hour:
		return fmt.Sprintf("%.0fm", d.Minutes())
	case d < 48*time.Hour:
		return fmt.Sprintf("%.0fh", d.Hours())
	}
	return fmt.Sprintf("%.0fd", d.Hours()/24)
}

func (p *Printer) paint(t Text) string {
	if !p.colour || t.style == "" || t.text == "" {
		return t.text
	}
	return "\x1b[" + t.style + "m" + t.text + "\x1b[0m"
}

// Linef prints one line. Only the format is trusted.
func (p *Printer) Linef(format string, args ...any) {
	shown := make([]any, len(args))
	for i, arg := range args {
		switch arg.(type) {
		case int, int64, float64:
			shown[i] = arg
		default:
			shown[i] = p.paint(p.textOf(arg))
		}
	}
	p.write(fmt.Sprintf(format, shown...))
}

// Blank prints an empty line.
func (p *Printer) Blank() { p.write("") }

// Labelled prints a value after its label, wrapped beneath itself on a terminal.
func (p *Printer) Labelled(label Text, value any) {
	lead, indent := p.paint(label)+" ", uniseg.StringWidth(label.text)+1
	text := p.textOf(value)
	for _, line := range Wrap(text.text, p.width-indent) {
		p.write(lead + p.paint(Text{line, text.style}))
		lead = strings.Repeat(" ", indent)
	}
}

// Wrap breaks text between words, into lines of at most width columns where it can.
func Wrap(text string, width int) (lines []string) {
	if width < 20 {
		return []string{text}
	}
	var line string
	for word := range strings.SplitAfterSeq(text, " ") {
		if line != "" && uniseg.StringWidth(line+strings.TrimSuffix(word, " ")) > width {
			lines, line = append(lines, strings.TrimRight(line, " ")), ""
		}
		line += word
	}
	return append(lines, line)
}

// Quote prints a stranger's text of several lines, each behind a bar.
func (p *Printer) Quote(text string) {
	for line := range strings.Lines(text) {
		p.Linef("  %s %s", Dim("│"), strings.ReplaceAll(strings.TrimRight(line, "\r\n"), "\t", "    "))
	}
}

// JSON prints a value: indented on a terminal, and elsewhere as one line.
func (p *Printer) JSON(value any) {
	encoder := json.NewEncoder(SafeJSON(p.to))
	encoder.SetEscapeHTML(false)
	if p.width > 0 {
		encoder.SetIndent("", "  ")
	}
	if p.err == nil {
		p.err = encoder.Encode(value)
	}
}

// List joins values with commas.
func List[T ~string](values []T) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = string(value)
	}
	return strings.Join(texts, ", ")
}
