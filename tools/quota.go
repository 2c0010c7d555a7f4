package tools

import (
	"sync"

	"warmhub-mcp/schemas"
)

// quota bounds something that a client can hold open. It counts by owner, so
// that one client cannot use up another's share.
type quota struct {
	what  string
	limit int

	mu   sync.Mutex
	held map[string]int
}

func (q *quota) take(owner string) (release func(), err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.held[owner] >= q.limit {
		return nil, schemas.Errorf(schemas.CodeRateLimited, "at most %d %s are allowed at once", q.limit, q.what).
			WithHint("Let one of them end, then try again.")
	}
	if q.held == nil {
		q.held = map[string]int{}
	}
	q.held[owner]++
	return func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		if q.held[owner]--; q.held[owner] == 0 {
			delete(q.held, owner)
		}
	}, nil
}
