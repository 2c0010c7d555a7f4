package db

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"warmhub-mcp/schemas"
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

// insertInto writes an INSERT with a parameter for each of the columns.
func insertInto(table, columns string) string {
	return "INSERT INTO " + table + " (" + columns + ") VALUES (?" + strings.Repeat(", ?", strings.Count(columns, ",")) + ")"
}

// update writes an UPDATE with a parameter for each of the columns, then the key.
func update(table, columns, key string) string {
	return "UPDATE " + table + " SET " + strings.ReplaceAll(columns, ",", " = ?,") + " = ? WHERE " + key + " = ?"
}

// conditions builds a WHERE clause.
type conditions struct {
	terms []string
	args  []any
}

func (c *conditions) add(term string, args ...any) {
	c.terms, c.args = append(c.terms, term), append(c.args, args...)
}

// addIfSet adds a term with one parameter, unless the value is zero.
func addIfSet[T comparable](c *conditions, term string, value T) {
	var zero T
	if value != zero {
		c.add(term, value)
	}
}

func (c conditions) and(other conditions) conditions {
	var both conditions
	both.terms = append(append(both.terms, c.terms...), other.terms...)
	both.args = append(append(both.args, c.args...), other.args...)
	return both
}

func (c conditions) where() string {
	if len(c.terms) == 0 {
		return ""
	}
	return " WHERE " + strings.Join(c.terms, " AND ")
}

// Position is a place in a list that runs from newest to oldest.
type Position struct {
	At  schemas.Time
	Seq int64
}

// Window selects a page of such a list. Zero fields do not restrict it.
type Window struct {
	Since, Until schemas.Time
	Before       Position
	Limit        int
}

const newestFirst = " ORDER BY created_at DESC, seq DESC"

func (w Window) conditions() conditions {
	var c conditions
	addIfSet(&c, "created_at >= ?", w.Since)
	// One upper bound only, or the planner may seek by the looser one.
	if w.Before.Seq != 0 && (w.Until == 0 || w.Before.At < w.Until) {
		c.add("created_at <= ? AND (created_at < ? OR seq < ?)", w.Before.At, w.Before.At, w.Before.Seq)
	} else {
		addIfSet(&c, "created_at < ?", w.Until)
	}
	return c
}

// Reach limits a query to the repos of one org, or to one repo. The zero value
// reaches all.
type Reach struct {
	Org, Repo string
}

// conditions are on the table repos, named p.
func (r Reach) conditions() conditions {
	var c conditions
	addIfSet(&c, "p.org = ?", r.Org)
	addIfSet(&c, "p.name = ?", r.Repo)
	return c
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
