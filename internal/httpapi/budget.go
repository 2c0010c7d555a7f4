package httpapi

import (
	"context"
	"io"
	"net/http"
	"time"

	"golang.org/x/sync/semaphore"

	"warmhub-mcp/schemas"
)

const (
	// smallBodyBytes is how much of any body is read without asking, so that
	// ordinary requests never wait behind large ones.
	smallBodyBytes  = 64 << 10
	largeBodiesRoom = 4 * schemas.MaxRequestBytes
	largeBodyWait   = 20 * time.Second
)

var errBusy = schemas.Errorf(schemas.CodeUnavailable, "too many large requests are under way").
	WithHint("Nothing was stored; send it again.")

// boundBodies bounds the bytes of the large bodies that are being handled at
// once. One takes room only when its handler reads on, which it does after
// checking the token: a stranger cannot use up the room.
func boundBodies(next http.Handler) http.Handler {
	room := semaphore.NewWeighted(largeBodiesRoom)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength >= 0 && r.ContentLength <= smallBodyBytes {
			next.ServeHTTP(w, r)
			return
		}
		body := &largeBody{ReadCloser: r.Body, room: room, ctx: r.Context(), size: schemas.MaxRequestBytes}
		if r.ContentLength > 0 {
			body.size = min(r.ContentLength, body.size)
		}
		defer body.release()
		// net/http inspects its own request's Body afterwards, so that one is left as it is.
		bounded := *r
		bounded.Body = body
		next.ServeHTTP(w, &bounded)
	})
}

// largeBody takes all its room at once: bodies that each held a part could wait for each other for ever.
type largeBody struct {
	io.ReadCloser
	room       *semaphore.Weighted
	ctx        context.Context
	size, read int64
	admitted   bool
}

func (b *largeBody) Read(p []byte) (int, error) {
	switch {
	case b.admitted:
	case b.read < smallBodyBytes:
		p = p[:min(int64(len(p)), smallBodyBytes-b.read)]
	default:
		ctx, cancel := context.WithTimeout(b.ctx, largeBodyWait)
		defer cancel()
		if b.admitted = b.room.Acquire(ctx, b.size) == nil; !b.admitted {
			return 0, errBusy
		}
	}
	n, err := b.ReadCloser.Read(p)
	b.read += int64(n)
	return n, err
}

func (b *largeBody) release() {
	if b.admitted {
		b.room.Release(b.size)
	}
}
