package cli

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"warmhub-mcp/schemas"
)

func (a *app) stdioCommand() *cobra.Command {
	var address string
	cmd := &cobra.Command{
		Use:   "stdio",
		Short: "Speak MCP on stdin and stdout, and deliver, until the input ends",
		Example: `  claude mcp add warmhub -- warmhub-mcp stdio
  warmhub-mcp stdio --repo acme/shop --listen 127.0.0.1:8787`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return unlessStopped(cmd.Context(), a.serveStdio(cmd.Context(), address))
		},
	}
	cmd.Flags().StringVar(&address, "listen", "", "also serve HTTP on this `host:port`, for callbacks and the dashboard (or WARMHUB_LISTEN)")
	allowVariable(cmd.Flag("listen"))
	return cmd
}

func (a *app) serveStdio(ctx context.Context, address string) error {
	n, err := a.openServer(ctx)
	if err != nil {
		return err
	}
	var listener net.Listener
	if address != "" {
		if listener, err = n.listenOrShare(ctx, address); err != nil {
			return err
		}
		if err := n.printFirstToken(ctx, a.stderr); err != nil {
			return err
		}
	}
	if err := n.start(ctx, listener); err != nil {
		return err
	}
	if err := n.mcp.ServeStdio(ctx, a.stdin, a.stdout); !errors.Is(err, syscall.EPIPE) {
		return err
	}
	return nil // the host has gone, which is how many of them say goodbye
}

// listenOrShare returns no listener when another process of this database has
// the port, since MCP hosts start the same command line more than once.
func (n *node) listenOrShare(ctx context.Context, address string) (net.Listener, error) {
	listener, err := listenOn(address)
	if err == nil || schemas.AsError(err).Code != schemas.CodeUnavailable {
		return listener, err
	}
	port := ":" + address[strings.LastIndex(address, ":")+1:]
	patience, cancel := context.WithTimeout(ctx, httpGrace) // it may be starting too
	defer cancel()
	for {
		changed := n.engine.Changed()
		workers, _ := n.engine.Workers(ctx) // without them, the first error stands
		if slices.ContainsFunc(workers, func(w schemas.Worker) bool { return strings.HasSuffix(w.ListenURL, port) }) {
			n.config.Logger.Warn("not listening: another process of this database has the port", "address", address)
			return nil, nil
		}
		select {
		case <-changed:
		case <-patience.Done():
			return nil, err
		}
	}
}
