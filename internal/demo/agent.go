package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"strings"

	"github.com/mark3labs/mcp-go/client"
	"github.com/mark3labs/mcp-go/client/transport"
	"github.com/mark3labs/mcp-go/mcp"

	"warmhub-mcp/schemas"
)

// agent is an MCP client on the stdio transport. After its first error it does
// nothing more, so that the story reads straight down.
type agent struct {
	ctx     context.Context
	client  *client.Client
	updated chan struct{}
	err     error
}

func (s *stage) connect(ctx context.Context) (*agent, error) {
	serverIn, clientOut := io.Pipe()
	clientIn, serverOut := io.Pipe()
	served := make(chan struct{})
	go func() {
		defer close(served)
		serverOut.CloseWithError(s.mcp.ServeStdio(ctx, serverIn, serverOut))
		serverIn.Close()
	}()
	a := &agent{ctx: ctx, updated: make(chan struct{}, 1)}
	pipes := transport.NewIO(clientIn, clientOut, io.NopCloser(strings.NewReader("")))
	transport.WithCommandLogger(s.log)(pipes)                           // or it reports the closing of its pipe on stderr
	a.client = client.NewClient(pipes, client.WithLegacyProtocolOnly()) //nolint:staticcheck // hosts still use the handshake on stdio
	s.atEnd(func() error {
		err := errors.Join(a.client.Close(), clientIn.Close())
		<-served
		return err
	})
	a.client.OnNotification(func(n mcp.JSONRPCNotification) {
		if n.Method == mcp.MethodNotificationResourceUpdated {
			select {
			case a.updated <- struct{}{}:
			default:
			}
		}
	})
	if err := a.client.Start(ctx); err != nil {
		return nil, err
	}
	_, err := a.client.Initialize(ctx, mcp.InitializeRequest{Params: mcp.InitializeParams{ClientInfo: mcp.Implementation{Name: "demo", Version: "1"}}})
	return a, err
}

// expect ends the story if what it is about to say is not so.
func (a *agent) expect(holds bool, what string, got any) bool {
	if a.err == nil && !holds {
		a.err = fmt.Errorf("the demo expected %s, and got %+v", what, got)
	}
	return a.err == nil
}

func call[Result any](a *agent, tool string, arguments any) (result Result) {
	if a.err != nil {
		return result
	}
	answer, err := a.client.CallTool(a.ctx, mcp.CallToolRequest{Params: mcp.CallToolParams{Name: tool, Arguments: arguments}})
	if a.err = err; err != nil {
		return result
	}
	if text := mcp.GetTextFromContent(answer.Content[0]); a.expect(!answer.IsError, tool+" to succeed", text) {
		a.err = json.Unmarshal([]byte(text), &result)
	}
	return result
}

// follow makes a step's call as it stands, with the arguments that only the agent has.
func follow[Result any](a *agent, step schemas.Step, supplied map[string]any) Result {
	arguments := map[string]any{}
	if a.err == nil {
		a.err = json.Unmarshal(step.Arguments, &arguments)
	}
	maps.Copy(arguments, supplied)
	return call[Result](a, step.Tool, arguments)
}

func (a *agent) watch(uri string) {
	if a.err == nil {
		a.err = a.client.Subscribe(a.ctx, mcp.SubscribeRequest{Params: mcp.SubscribeParams{URI: uri}}) //nolint:staticcheck // see connect
	}
}

// readWhenUpdated waits to be told that the watched resource has changed, and reads it.
func readWhenUpdated[Result any](a *agent, uri string) (result Result) {
	if a.err != nil {
		return result
	}
	select {
	case <-a.updated:
	case <-a.ctx.Done():
	}
	answer, err := a.client.ReadResource(a.ctx, mcp.ReadResourceRequest{Params: mcp.ReadResourceParams{URI: uri}})
	if a.err = err; err != nil {
		return result
	}
	if text, ok := mcp.AsTextResourceContents(answer.Contents[0]); a.expect(ok, "text from "+uri, answer.Contents) {
		a.err = json.Unmarshal([]byte(text.Text), &result)
	}
	return result
}
