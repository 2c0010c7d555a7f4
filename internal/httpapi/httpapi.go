// Package httpapi is everything served over HTTP: the REST routes, the health
// checks, and the checks and bounds that MCP and the dashboard sit behind.
package httpapi

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"warmhub-mcp/delivery"
	"warmhub-mcp/schemas"
)

// Options say what is served beside the REST routes. A nil handler is not mounted.
type Options struct {
	Version string
	Logger  *slog.Logger
	// ListenURL and PublicURL are names that requests may use for this server.
	ListenURL, PublicURL string
	// Each of these authenticates its own requests.
	MCP, Dashboard, Metrics http.Handler
}

const readyTimeout = 2 * time.Second

type api struct {
	engine *delivery.Engine
	log    *slog.Logger
}

// New returns the root handler.
func New(engine *delivery.Engine, options Options) http.Handler {
	a := &api{engine: engine, log: cmp.Or(options.Logger, slog.New(slog.DiscardHandler))}
	mux := http.NewServeMux()
	mount := func(method, path string, handler http.Handler) {
		mux.Handle(method+" "+path, handler)
		mux.Handle(path, wrongMethod(method))
	}
	for _, route := range Routes() {
		mount(route.Method, route.Path, a.handler(route))
	}
	mount(http.MethodGet, "/healthz", http.HandlerFunc(alive))
	mount(http.MethodGet, "/readyz", http.HandlerFunc(a.ready))
	document := sync.OnceValue(func() openAPI { return describeAPI(cmp.Or(options.Version, "dev")) })
	mount(http.MethodGet, "/openapi.json", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		writeJSON(w, http.StatusOK, document())
	}))
	if options.Metrics != nil {
		mount(http.MethodGet, "/metrics", options.Metrics)
	}
	if options.MCP != nil {
		mux.Handle("/mcp", options.MCP)
		mux.Handle("/mcp/", options.MCP)
	}
	// MCP clients look under /.well-known for OAuth, and must not find a page there.
	for _, path := range []string{"/api", "/api/", "/.well-known/"} {
		mux.HandleFunc(path, noSuchRoute)
	}
	mux.Handle("/", cmp.Or[http.Handler](options.Dashboard, http.HandlerFunc(noSuchRoute)))
	return newNames(engine, options).guard(boundBodies(mux))
}

func (a *api) handler(route Route) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		// The token is checked first, so that a stranger's body is never read.
		caller, err := Authorize(a.engine, r, route.Scope)
		if err == nil {
			err = route.serve(call{w: w, r: r, engine: a.engine, caller: caller, status: route.Status})
		}
		if err != nil {
			Refuse(w, r, a.log, err)
		}
	}
}

// Health is the answer of /healthz and /readyz.
type Health struct {
	Status string `json:"status"`
}

func alive(w http.ResponseWriter, _ *http.Request) { writeJSON(w, http.StatusOK, Health{"ok"}) }

func (a *api) ready(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), readyTimeout)
	defer cancel()
	if err := a.engine.Ping(ctx); err != nil {
		a.log.Warn("not ready", "error", err)
		writeError(w, schemas.Errorf(schemas.CodeUnavailable, "the server is shutting down or cannot read its database").
			WithHint("The server's log has the cause."))
		return
	}
	alive(w, r)
}

func wrongMethod(allowed string) http.HandlerFunc {
	if allowed == http.MethodGet {
		allowed += ", " + http.MethodHead
	}
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Allow", allowed)
		writeError(w, withStatus(http.StatusMethodNotAllowed,
			schemas.Invalid("this route does not take %s", schemas.Excerpt(r.Method)).WithHint("It takes %s.", allowed)))
	}
}

func noSuchRoute(w http.ResponseWriter, r *http.Request) {
	refusal := schemas.Errorf(schemas.CodeNotFound, "no route %q", schemas.Excerpt(r.URL.Path))
	segments := strings.SplitN(r.URL.Path, "/", 6)
	underRepo := len(segments) == 6 && strings.HasPrefix(r.URL.Path, "/api/repos/")
	switch {
	case underRepo && strings.HasPrefix(segments[5], "sub"):
		refusal = refusal.WithHint("Subscriptions are managed with the MCP tools at /mcp, or with warmhub-mcp sub.")
	case underRepo:
		var known []string
		for _, route := range Routes() {
			known = append(known, strings.TrimPrefix(route.Path, repoPath+"/"))
		}
		refusal = refusal.WithHint("Nearest: %s/%s. /openapi.json lists the routes.", repoPath, schemas.Nearest(segments[5], known, 1)[0])
	default:
		refusal = refusal.WithHint("/openapi.json lists the routes.")
	}
	writeError(w, refusal)
}
