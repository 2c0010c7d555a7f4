package bench

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// The standard work.
const (
	publishers          = 64
	endpoints           = 10
	endpointConcurrency = 32
	eventBytes          = 1024
	batchSize           = 100

	signingSecret = "whsec_YmVuY2htYXJrLXNlY3JldC1mb3ItbG9vcGJhY2stb25seQ=="
	eventsPath    = "/api/repos/bench/bench/events"
	repoArguments = `"orgName":"bench","repoName":"bench"`
	numberKey     = `"n":`
	mcpRevision   = "2026-07-28"
)

func eventType(i int) string { return "bench.type" + strconv.Itoa(i) }

func endpointPath(i int) string { return "/hook/" + strconv.Itoa(i) }

var padding = strings.Repeat("lorem ipsum dolor sit amet ", eventBytes)[:eventBytes-len(`{"n":1000000,"text":""}`)]

// work is a stream of events, numbered from 0, whose types go round.
type work struct {
	events           int
	firstType, types int
}

func (w work) appendFields(body []byte, n int) []byte {
	body = append(append(append(body, `"eventType":"`...), eventType(w.firstType+n%w.types)...), `","data":{`+numberKey...)
	return append(append(append(strconv.AppendInt(body, int64(n), 10), `,"text":"`...), padding...), `"}`...)
}

// route is a way to publish: how many events go in a request, and the request.
type route struct {
	events int
	send   func(c *client, ctx context.Context, w work, from, to int) error
}

var (
	byPost  = route{1, (*client).postEvent}
	byBatch = route{batchSize, (*client).postBatch}
	byTool  = route{1, (*client).callPublish}
)

// client talks to the server or the relay.
type client struct {
	url, token string
	http       *http.Client
}

func newClient(url, token string) *client {
	return &client{url, token, &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: publishers}}}
}

// publish has each publisher send its next request as soon as the last is answered.
func (c *client) publish(ctx context.Context, w work, way route) error {
	group, ctx := errgroup.WithContext(ctx)
	var next atomic.Int64
	for range publishers {
		group.Go(func() error {
			for {
				from := int(next.Add(int64(way.events))) - way.events
				if from >= w.events {
					return nil
				}
				if err := way.send(c, ctx, w, from, min(from+way.events, w.events)); err != nil {
					return err
				}
			}
		})
	}
	return group.Wait()
}

func (c *client) postEvent(ctx context.Context, w work, n, _ int) error {
	body := w.appendFields(append(make([]byte, 0, 2*eventBytes), '{'), n)
	return c.post(ctx, eventsPath, http.Header{}, append(body, '}'), io.Discard)
}

func (c *client) postBatch(ctx context.Context, w work, from, to int) error {
	body := append(make([]byte, 0, (to-from)*(eventBytes+64)), `{"events":[`...)
	for n := from; n < to; n++ {
		body = append(w.appendFields(append(body, '{'), n), "},"...)
	}
	return c.post(ctx, eventsPath+"/batch", http.Header{}, append(body[:len(body)-1], "]}"...), io.Discard)
}

func (c *client) callPublish(ctx context.Context, w work, n, _ int) error {
	return c.callTool(ctx, "warmhub_event_publish", string(w.appendFields([]byte(repoArguments+","), n)))
}

// callTool speaks the stateless revision of MCP, where a call is one POST.
// arguments are the inside of a JSON object.
func (c *client) callTool(ctx context.Context, tool, arguments string) error {
	body := `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"` + tool + `","arguments":{` + arguments +
		`},"_meta":{"io.modelcontextprotocol/protocolVersion":"` + mcpRevision + `","io.modelcontextprotocol/clientCapabilities":{}}}}`
	header := http.Header{
		"Accept": {"application/json, text/event-stream"}, "Mcp-Protocol-Version": {mcpRevision}, "Mcp-Method": {"tools/call"}, "Mcp-Name": {tool},
	}
	var answer bytes.Buffer
	if err := c.post(ctx, "/mcp", header, []byte(body), &answer); err != nil {
		return err
	}
	if !bytes.Contains(answer.Bytes(), []byte(`"structuredContent"`)) {
		return fmt.Errorf("%s: %s", tool, answer.Bytes())
	}
	return nil
}

func (c *client) post(ctx context.Context, path string, header http.Header, body []byte, answer io.Writer) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header = header
	header.Set("Content-Type", "application/json")
	header.Set("Authorization", "Bearer "+c.token)
	response, err := c.http.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		reason, _ := io.ReadAll(io.LimitReader(response.Body, 500))
		return fmt.Errorf("POST %s: %s: %s", path, response.Status, reason)
	}
	_, err = io.Copy(answer, response.Body)
	return err
}
