package tools

import (
	"crypto/rand"
	"errors"
	"sync"
	"time"
)

var errNoSession = errors.New("no such session")

// sessions is the register of HTTP sessions, which revisions before 2026-07-28
// have. mcp-go's own has no bound, and remembers ended ones forever.
type sessions struct {
	limit int // for each owner

	mu   sync.Mutex
	byID map[string]*session
}

type session struct {
	owner    string
	requests int // under way; a stream is one
	lastUsed time.Time
}

func newSessions(limit int) *sessions { return &sessions{limit: limit, byID: map[string]*session{}} }

func (s *sessions) Generate() string {
	id := rand.Text()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.byID[id] = &session{lastUsed: time.Now()}
	return id
}

func (s *sessions) Validate(id string) (terminated bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byID[id] == nil {
		return false, errNoSession
	}
	return false, nil
}

func (s *sessions) Terminate(id string) (notAllowed bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.byID, id)
	return false, nil
}

// use marks the owner's session as busy until done is called.
func (s *sessions) use(id, owner string) (done func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	used := s.byID[id]
	if used == nil || used.owner != owner {
		return func() {}
	}
	used.requests++
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		used.requests--
		used.lastUsed = time.Now()
	}
}

// adopt records a session's owner. If that takes the owner past the limit, it
// forgets and returns the session that has been idle the longest.
func (s *sessions) adopt(id, owner string) (stalest string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	count := 0
	for otherID, other := range s.byID {
		if otherID == id {
			other.owner = owner
		} else if other.owner == owner {
			count++
			if other.requests == 0 && (stalest == "" || other.lastUsed.Before(s.byID[stalest].lastUsed)) {
				stalest = otherID
			}
		}
	}
	if count < s.limit {
		return ""
	}
	delete(s.byID, stalest)
	return stalest
}
