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

// window reads a list's arguments. Its Limit is one more than the page holds,
// which is how page learns that there is more.
func (e *Engine) window(paging schemas.Paging, period schemas.Period) (w db.Window, err error) {
	if paging.Limit < 0 || paging.Limit > schemas.MaxPageItems {
		return w, schemas.Invalid("limit must be from 1 to %d", schemas.MaxPageItems).WithHint("Pass nextCursor as cursor for more.")
	}
	w.Limit = cmp.Or(paging.Limit, schemas.DefaultPageItems) + 1
	if w.Before, err = readCursor(paging.Cursor); err != nil {
		return w, err
	}
	w.Since, w.Until, err = period.Resolve(e.now())
	return w, err
}

func cursorAt(p db.Position) string {
	return base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, "%d:%d", int64(p.At), p.Seq))
}

func readCursor(cursor string) (p db.Position, err error) {
	if cursor == "" {
		return p, nil
	}
	text, _ := base64.RawURLEncoding.DecodeString(cursor) // a bad one fails the comparison below
	if _, err := fmt.Sscanf(string(text), "%d:%d", &p.At, &p.Seq); err != nil || p.Seq < 0 || cursorAt(p) != cursor {
		return p, schemas.Invalid("cursor: %q is not a cursor", schemas.Excerpt(cursor)).
			WithHint("Pass the previous page's nextCursor unchanged, or leave it out for the first page.")
	}
	return p, nil
}

// page cuts items, read with w, to one page. position gives the place of item i.
func page[T any](w db.Window, items []T, position func(i int) db.Position) schemas.Page[T] {
	n := fitting(items[:min(len(items), w.Limit-1)], pageBudget)
	result := schemas.Page[T]{Items: append([]T{}, items[:n]...)}
	if n < len(items) {
		result.NextCursor = cursorAt(position(n - 1))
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
