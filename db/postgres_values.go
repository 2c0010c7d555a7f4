package db

import (
	"bytes"
	"database/sql"
	"encoding/hex"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
)

// numbered turns each ? outside quotes into $1, $2 and so on.
func numbered(query string) string {
	text, n, inQuotes := make([]byte, 0, len(query)+32), 0, false
	for _, c := range []byte(query) {
		inQuotes = inQuotes != (c == '\'')
		if c == '?' && !inQuotes {
			n++
			text = strconv.AppendInt(append(text, '$'), int64(n), 10)
		} else {
			text = append(text, c)
		}
	}
	return string(text)
}

// plainValues copies parameters out of their pointers and named types. A
// statement that is put off thus keeps the values it was given.
func plainValues(args []any) []any {
	values := make([]any, len(args))
	for i, arg := range args {
		switch value := reflect.Indirect(reflect.ValueOf(arg)); {
		case value.CanInt():
			values[i] = value.Int()
		case value.Kind() == reflect.String:
			values[i] = escapeText(value.String())
		case value.Kind() == reflect.Slice && value.Type().Elem().Kind() == reflect.Uint8 && value.IsNil():
			values[i] = []byte{} // not NULL
		default:
			values[i] = value.Interface()
		}
	}
	return values
}

// PostgreSQL's text holds neither NUL nor invalid UTF-8. Each such byte is stored
// as textEscape, a code point that Unicode keeps for internal use, and two hex
// digits. Text thus comes back as it went in, and different keys stay different.
const textEscape = "\uFDD0"

func escapeText(text string) string {
	if utf8.ValidString(text) && strings.IndexByte(text, 0) < 0 && !strings.Contains(text, textEscape) {
		return text
	}
	var escaped []byte
	for len(text) > 0 {
		c, size := utf8.DecodeRuneInString(text)
		if c == 0 || c == utf8.RuneError && size == 1 || strings.HasPrefix(text, textEscape) {
			size = 1
			escaped = hex.AppendEncode(append(escaped, textEscape...), []byte{text[0]})
		} else {
			escaped = append(escaped, text[:size]...)
		}
		text = text[size:]
	}
	return string(escaped)
}

func unescapeText(stored string) string {
	parts := strings.Split(stored, textEscape)
	for i, part := range parts[1:] {
		if original, err := hex.DecodeString(part[:min(2, len(part))]); err == nil {
			parts[i+1] = string(original) + part[2*len(original):]
		}
	}
	return strings.Join(parts, "")
}

// postgresRow undoes escapeText as it scans.
type postgresRow struct{ rows pgx.Rows }

func (r postgresRow) Scan(dest ...any) error {
	for i, raw := range r.rows.RawValues() {
		if i >= len(dest) || r.rows.FieldDescriptions()[i].DataTypeOID != pgtype.TextOID || !bytes.Contains(raw, []byte(textEscape)) {
			continue
		}
		text := unescapeText(string(raw))
		if scanner, ok := dest[i].(sql.Scanner); ok {
			if err := scanner.Scan(text); err != nil {
				return err
			}
		} else {
			target := reflect.ValueOf(dest[i]).Elem()
			target.Set(reflect.ValueOf(text).Convert(target.Type()))
		}
		dest = slices.Clone(dest)
		dest[i] = nil // which pgx skips
	}
	return r.rows.Scan(dest...)
}

func scanRows(rows pgx.Rows, scan func(row) error) (scanned bool, err error) {
	defer rows.Close()
	for rows.Next() {
		if err := scan(postgresRow{rows}); err != nil {
			return true, err
		}
		scanned = true
	}
	return scanned, rows.Err()
}
