package delivery

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"

	"warmhub-mcp/db"
	"warmhub-mcp/schemas"
)

// pageBudget leaves room for what surrounds a page's items.
const pageBudget = schemas.MaxPageBytes - 500

// list names what is paged through. A cursor holds it, since a place in one
// list would read as an empty page of another.
type list struct {
	kind string
	// owner is the repo or run whose list it is, or zero.
	owner int64
}

// window is a page of a list. Its Limit is one more than the page holds, which
// is how page learns that there is more.
type window struct {
	db.Window
	list list
}

// window reads a list's arguments.
func (e *Engine) window(l list, paging schemas.Paging, period schemas.Period) (w window, err error) {
	if paging.Limit < 0 || paging.Limit > schemas.MaxPageItems {
		return w, schemas.Invalid("limit must be from 1 to %d", schemas.MaxPageItems).WithHint("Pass nextCursor as cursor for more.")
	}
	w.list, w.Limit = l, cmp.Or(paging.Limit, schemas.DefaultPageItems)+1
	if w.Before, err = l.readCursor(paging.Cursor); err != nil {
		return w, err
	}
	w.Since, w.Until, err = period.Resolve(e.now())
	return w, err
}

func (l list) cursorAt(p db.Position) string {
	return base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, "%d:%d:%s:%d", int64(p.At), p.Seq, l.kind, l.owner))
}

func (l list) readCursor(cursor string) (p db.Position, err error) {
	if cursor == "" {
		return p, nil
	}
	text, _ := base64.RawURLEncoding.DecodeString(cursor) // a bad one fails the comparison below
	if _, err := fmt.Sscanf(string(text), "%d:%d", &p.At, &p.Seq); err != nil || p.Seq < 0 || l.cursorAt(p) != cursor {
		return p, schemas.Invalid("cursor: %q is not a cursor of this list", schemas.Excerpt(cursor)).
			WithHint("Pass the nextCursor of this list's previous page unchanged, or leave it out for the first page.")
	}
	return p, nil
}

// page cuts items, read with w, to one page. position gives the place of item i.
func page[T any](w window, items []T, position func(i int) db.Position) schemas.Page[T] {
	n := fitting(items[:min(len(items), w.Limit-1)], pageBudget)
	result := schemas.Page[T]{Items: append([]T{}, items[:n]...)}
	if n < len(items) {
		result.NextCursor = w.list.cursorAt(position(n - 1))
	}
	return result
}

// fitting counts the leading items whose JSON fits the budget. The first always
// does, so that paging moves on.
func fitting[T any](items []T, budget int) int {
	for i, item := range items {
		if budget -= jsonSize(item) + 1; budget < 0 && i > 0 {
			return i
		}
	}
	return len(items)
}

func jsonSize(value any) int {
	text, _ := json.Marshal(value) // the surface that encodes it for real reports a failure
	return len(text)
}
