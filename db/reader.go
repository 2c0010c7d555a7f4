package db

import (
	"context"
	"encoding/json"
	"fmt"
)

// Reader answers questions, about what is committed or, inside a Tx, about
// what that transaction has made so far.
type Reader struct {
	ctx     context.Context
	source  querier
	dialect *dialect
}

// limit takes its parameter in an expression, because SQLite prepares a
// statement again whenever a bare LIMIT parameter is bound.
const limit = " LIMIT (? + 0)"

// all returns every row, each scanned into the places that fields names.
func all[T any](r Reader, fields func(*T) []any, query string, args ...any) ([]T, error) {
	var items []T
	err := r.source.query(r.ctx, query, args, func(source row) error {
		var zero T
		items = append(items, zero)
		if err := source.Scan(fields(&items[len(items)-1])...); err != nil {
			return unreadableRow{err}
		}
		return nil
	})
	return items, err
}

// first returns the first row, or nil when there is none.
func first[T any](r Reader, fields func(*T) []any, query string, args ...any) (*T, error) {
	items, err := all(r, fields, query, args...)
	if err != nil || len(items) == 0 {
		return nil, err
	}
	return &items[0], nil
}

// scalar returns the one column of the first row, or zero when there is none.
func scalar[T any](r Reader, query string, args ...any) (value T, err error) {
	found, err := first(r, itself[T], query, args...)
	if found != nil {
		value = *found
	}
	return value, err
}

func itself[T any](value *T) []any { return []any{value} }

// explain puts the caller's version of a database's trouble in front of err.
func explain(b backend, err error) error {
	if err == nil {
		return nil
	}
	if unavailable := b.classify(err).unavailable; unavailable != nil {
		return fmt.Errorf("%w: %w", unavailable, err)
	}
	return err
}

// jsonText encodes a list or map for a text column; an empty one is "".
func jsonText[T any](value T, length int) string {
	if length == 0 {
		return ""
	}
	text, _ := json.Marshal(value) // lists and maps of strings, numbers and plain structs
	return string(text)
}

// fromJSON scans a column that jsonText wrote.
type fromJSON struct{ target any }

func (j fromJSON) Scan(column any) error {
	text, isBytes := column.([]byte)
	if asString, ok := column.(string); ok && !isBytes {
		text = []byte(asString)
	}
	if len(text) == 0 {
		return nil
	}
	return json.Unmarshal(text, j.target)
}
