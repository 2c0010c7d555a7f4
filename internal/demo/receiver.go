package demo

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
	"time"
)

// request is a delivery as a receiver reads it.
type request struct {
	Event   string `json:"event"`
	EventID string `json:"eventId"`
	header  http.Header
	body    []byte
}

// answer gives a response's status and body.
type answer func(request) (int, string)

func always(status int, body string) answer {
	return func(request) (int, string) { return status, body }
}

// receiver is a webhook endpoint on loopback.
type receiver struct {
	url string

	mu       sync.Mutex
	answer   answer
	requests int
	// taken counts the 2xx answers for each event.
	taken map[string]int
}

func (s *stage) newReceiver(path string) (*receiver, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("start a receiver on loopback: %w", err)
	}
	r := &receiver{url: "http://" + listener.Addr().String() + path, answer: always(http.StatusOK, "ok"), taken: map[string]int{}}
	server := &http.Server{Handler: r, ReadHeaderTimeout: time.Minute}
	go func() { _ = server.Serve(listener) }() // it ends with Close; any other end shows as failed deliveries
	s.atEnd(server.Close)
	return r, nil
}

func (r *receiver) answerWith(a answer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answer = a
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, incoming *http.Request) {
	got := request{header: incoming.Header}
	var err error
	if got.body, err = io.ReadAll(incoming.Body); err != nil || json.Unmarshal(got.body, &got) != nil {
		http.Error(w, "the body is not a delivery", http.StatusBadRequest)
		return
	}
	r.mu.Lock()
	answer := r.answer
	r.mu.Unlock()
	status, body := answer(got)
	r.mu.Lock()
	if r.requests++; status/100 == 2 {
		r.taken[got.EventID]++
	}
	r.mu.Unlock()
	w.WriteHeader(status)
	_, _ = io.WriteString(w, body) // the sender records what it did not get
}

// tally is what a receiver has seen so far.
type tally struct {
	requests, events, duplicates int
}

func (r *receiver) tally() tally {
	r.mu.Lock()
	defer r.mu.Unlock()
	t := tally{requests: r.requests, events: len(r.taken)}
	for _, times := range r.taken {
		t.duplicates += times - 1
	}
	return t
}
