package display

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
)

// unsafe reports whether a terminal would act on c instead of showing it:
// C0 and C1 controls, DEL, line separators and changes of writing direction.
func unsafe(c rune) bool {
	return unicode.In(c, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Safe writes such characters as escapes, newlines included, so that the text
// can neither drive the terminal nor forge a line of ours.
func Safe(text string) string {
	return escape(text, func(c rune) string { return strings.Trim(strconv.QuoteRuneToASCII(c), "'") })
}

// escape also replaces bytes that are not UTF-8, which a terminal may take for C1.
func escape(text string, replacement func(rune) string) string {
	var safe strings.Builder
	for _, c := range text {
		if unsafe(c) {
			safe.WriteString(replacement(c))
		} else {
			safe.WriteRune(c)
		}
	}
	return safe.String()
}

// SafeJSON returns a writer for whole JSON values that escapes what JSON allows
// raw but a terminal acts on. The values stay the same.
func SafeJSON(w io.Writer) io.Writer { return jsonWriter{w} }

type jsonWriter struct{ to io.Writer }

func (w jsonWriter) Write(p []byte) (int, error) {
	_, err := io.WriteString(w.to, escape(string(p), func(c rune) string {
		if c == '\n' { // between values; inside a string it is escaped already
			return "\n"
		}
		return fmt.Sprintf(`\u%04x`, c)
	}))
	if err != nil {
		return 0, err
	}
	return len(p), nil
}
