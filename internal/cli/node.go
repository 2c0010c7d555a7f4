package cli

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"warmhub-mcp/db"
	"warmhub-mcp/delivery"
	"warmhub-mcp/internal/cli/display"
	"warmhub-mcp/internal/dashboard"
	"warmhub-mcp/internal/httpapi"
	"warmhub-mcp/internal/telemetry"
	"warmhub-mcp/schemas"
	"warmhub-mcp/tools"
)

// httpGrace is how long requests get to finish at shutdown.
const httpGrace = 3 * time.Second

// node is a process that delivers: the engine and every surface over it.
type node struct {
	config    delivery.Config
	engine    *delivery.Engine
	mcp       *tools.Server
	telemetry *telemetry.Telemetry

	// These are set once it listens.
	url    string
	server *http.Server
	failed chan error
}

// openNode makes a node that shuts down in order when the command ends.
func (a *app) openNode(ctx context.Context, config delivery.Config) (*node, error) {
	relaxCollectorUnderLoad()
	n := &node{telemetry: telemetry.New(ctx, config.Version, config.Logger), failed: make(chan error, 1)}
	config.Observers = n.telemetry.Observers()
	engine, err := delivery.Open(ctx, config)
	if err != nil {
		n.telemetry.Close()
		return nil, err
	}
	n.config, n.engine = config, engine
	n.mcp = tools.New(engine, tools.Options{Version: config.Version, DefaultRepo: a.repo, Logger: config.Logger})
	a.atExit(n.close)
	config.Logger.Info("starting", "version", config.Version, "db", db.Describe(config.DB), "repo", a.repoRef, "readOnly", config.ReadOnly)
	return n, nil
}

// handler is everything that is served over HTTP.
func (n *node) handler() http.Handler {
	return httpapi.New(n.engine, httpapi.Options{
		Version: n.config.Version, Logger: n.config.Logger, ListenURL: n.url, PublicURL: n.config.PublicURL,
		MCP:       n.mcp.Handler(),
		Dashboard: dashboard.New(n.engine, dashboard.Options{Version: n.config.Version, Logger: n.config.Logger}),
		Metrics:   n.telemetry.Metrics(n.engine),
	})
}

// start begins delivering, and serving HTTP unless listener is nil.
func (n *node) start(ctx context.Context, listener net.Listener) error {
	if listener == nil {
		return n.engine.Start(ctx, "")
	}
	n.url = urlOf(listener.Addr())
	if err := n.engine.Start(ctx, n.url); err != nil {
		return errors.Join(err, listener.Close())
	}
	n.server = httpapi.NewServer(n.handler(), n.config.Logger)
	go func() { n.failed <- n.server.Serve(listener) }()
	n.config.Logger.Info("listening", "url", n.url, "mcp", n.url+"/mcp", "address", listener.Addr().String())
	return nil
}

// wait returns when ctx ends or the listener fails.
func (n *node) wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case err := <-n.failed:
		return err
	}
}

func (n *node) close() error {
	n.config.Logger.Info("shutting down")
	n.mcp.Close() // first, or the server would wait for streams and long polls
	if n.server != nil {
		stopServer(n.server)
	}
	defer n.telemetry.Close()
	return n.engine.Close()
}

func stopServer(server *http.Server) {
	ctx, cancel := context.WithTimeout(context.Background(), httpGrace)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		_ = server.Close() // it only reports on listeners, which are closed already
	}
}

// printFirstToken gives a database that never had a token its first.
func (n *node) printFirstToken(ctx context.Context, to io.Writer) error {
	secret, err := n.engine.FirstToken(ctx)
	if secret != "" {
		printer := display.New(to)
		if printer.Linef("Admin token, shown only this once: %s", secret); printer.Err() != nil {
			n.config.Logger.Warn("the first admin token could not be printed; make another with: warmhub-mcp token create --name NAME")
		}
	}
	return err
}

// listenOn takes host:port, or a port alone for loopback.
func listenOn(address string) (net.Listener, error) {
	if _, err := strconv.Atoi(address); err == nil {
		address = "127.0.0.1:" + address
	}
	if _, _, err := net.SplitHostPort(address); err != nil || strings.Contains(address, "/") {
		return nil, schemas.Invalid("--listen: %q is not host:port", address).WithHint("Write it like 127.0.0.1:8787; port 0 picks a free one.")
	}
	listener, err := net.Listen("tcp", address)
	if mistake, ok := errors.AsType[*net.AddrError](err); ok {
		return nil, schemas.Invalid("--listen: %v", mistake)
	}
	if err != nil {
		return nil, schemas.Errorf(schemas.CodeUnavailable, "%v", err).WithHint("Choose another address; port 0 picks a free one.")
	}
	return listener, nil
}

// urlOf is a URL at which this machine reaches a listener.
func urlOf(listening net.Addr) string {
	address := listening.(*net.TCPAddr).AddrPort()
	host := address.Addr().Unmap()
	if host.IsUnspecified() {
		host = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return "http://" + netip.AddrPortFrom(host, address.Port()).String()
}
