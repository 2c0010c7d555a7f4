package e2e

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"warmhub-mcp/internal/testkit"
	"warmhub-mcp/internal/testkit/mcpclient"
	"warmhub-mcp/schemas"
)

// roundRobin is a load balancer that never gives two requests in a row to one node.
func roundRobin(t *testing.T, nodes ...string) string {
	var turn atomic.Int64
	balancer := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Scheme, r.Out.URL.Host = "http", strings.TrimPrefix(nodes[int(turn.Add(1))%len(nodes)], "http://")
	}})
	t.Cleanup(func() {
		balancer.CloseClientConnections()
		balancer.Close()
	})
	return balancer.URL
}

func TestAnyNodeServesAnyRequest(t *testing.T) {
	t.Parallel()
	site := testkit.NewSite(t)
	token, nodes := site.Token("", schemas.ScopeAdmin), []string{site.Serve(), site.Serve(), site.Serve()}
	balancer, receiver := roundRobin(t, nodes...), testkit.NewReceiver(t, testkit.Statuses(http.StatusAccepted))
	anywhere := mcpclient.Connect(t, mcpclient.HTTP(balancer+"/mcp", token), mcpclient.StatelessEra)
	mcpclient.Call[schemas.Subscription](anywhere, "warmhub_subscription_create",
		inMyRepo+`"name":"hook","eventTypes":["*"],"callbackMode":"required","webhookUrl":"`+receiver.URL+`"}`)
	runID := mcpclient.Call[schemas.WriteResult](anywhere, "warmhub_event_publish", inMyRepo+`"eventType":"a","data":{}}`).Runs[0].RunID

	// Everything from here on happens on the two nodes that did not send the request.
	var bystanders []string
	for _, node := range nodes {
		if !strings.HasPrefix(receiver.Await(1)[0].Envelope().CallbackURL, node+"/") {
			bystanders = append(bystanders, node)
		}
	}
	const feed = "warmhub://repos/myorg/myrepo/notifications"
	var watchers []*mcpclient.Client
	for _, era := range []string{mcpclient.SessionEra, mcpclient.StatelessEra} {
		watcher := mcpclient.Connect(t, mcpclient.HTTP(bystanders[0]+"/mcp", token), era)
		watcher.Watch(feed)
		watchers = append(watchers, watcher)
	}
	polled := make(chan schemas.Notifications, 1)
	go func() {
		polled <- mcpclient.Call[schemas.Notifications](watchers[0], "warmhub_notification_list", inMyRepo+`"after":0,"waitSeconds":50}`)
	}()

	callback, _ := http.NewRequest(http.MethodPost, bystanders[1]+"/api/repos/myorg/myrepo/actions/runs/"+runID+"/callback", strings.NewReader(`{"status":"failure"}`))
	callback.Header = http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/json"}}
	pageOf(t)(http.DefaultClient.Do(callback))

	if got := mcpclient.Next(t, polled, "the long poll's answer"); len(got.Items) != 1 || got.Items[0].ErrorCode != schemas.FailureCallback {
		t.Errorf("the long poll got %+v", got)
	}
	for _, watcher := range watchers {
		mcpclient.Next(t, watcher.Updates, "the resource update")
	}

	jar, _ := cookiejar.New(nil)
	browser := &http.Client{Jar: jar}
	pageOf(t)(browser.PostForm(balancer+"/sign-in", url.Values{"token": {token}}))
	runPage := balancer + "/repos/myorg/myrepo/runs/" + runID
	csrf := regexp.MustCompile(`name="csrf" value="([^"]+)"`).FindStringSubmatch(pageOf(t)(browser.Get(runPage)))
	if csrf == nil {
		t.Fatal("the sign-in did not carry over to the next node")
	}
	pageOf(t)(browser.PostForm(runPage+"/retry", url.Values{"csrf": {csrf[1]}}))
	receiver.Await(2)
}

// pageOf reads a response that must be a 200.
func pageOf(t *testing.T) func(*http.Response, error) string {
	return func(response *http.Response, err error) string {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		if err != nil || response.StatusCode != http.StatusOK {
			t.Fatalf("%s: %s %.300s %v", response.Request.URL, response.Status, body, err)
		}
		return string(body)
	}
}
