package webhook

import (
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"warmhub-mcp/schemas"
)

func TestRedirectsKeepThePostAndItsHeaders(t *testing.T) {
	t.Parallel()
	for _, status := range []int{301, 302, 307, 308} {
		r := newReceiver(t, func(w http.ResponseWriter, request *http.Request) {
			if request.URL.Path == "/old" {
				answering(status, "moved", "Location", "new?sig=abc")(w, request)
			}
		})
		request := requestTo(r.URL + "/old")
		request.Credentials = Credentials{BearerToken: "tok-123456", SigningSecret: currentSecret}
		got := newSender(t, Config{}).Send(t.Context(), request)
		wantOutcome(t, got, "", "")
		if want := []schemas.Redirect{{HTTPStatus: status, URL: r.URL + "/new?[redacted]"}}; !slices.Equal(got.Redirects, want) {
			t.Errorf("hops: %v", got.Redirects)
		}
		want := r.all()[0]
		if want.uri = "/new?sig=abc"; !reflect.DeepEqual(r.all()[1], want) {
			t.Errorf("got %v, want %v", r.all()[1], want)
		}
	}
}

func TestLeavingTheOriginDropsHeadersForGood(t *testing.T) {
	t.Parallel()
	r := newReceiver(t, func(w http.ResponseWriter, request *http.Request) {
		switch request.URL.Path {
		case "/1":
			http.Redirect(w, request, named("http://"+request.Host+"/2"), http.StatusTemporaryRedirect)
		case "/2":
			http.Redirect(w, request, strings.Replace("http://"+request.Host+"/3", "hook.test", "127.0.0.1", 1), http.StatusTemporaryRedirect)
		}
	})
	request := requestTo(r.URL + "/1")
	request.Credentials = Credentials{BearerToken: "tok-123456", APIKey: "key-123456", SigningSecret: currentSecret}
	request.Headers, request.Trace.Traceparent = map[string]string{"X-Team": "a", "user-agent": "custom"}, traceparent
	got := newSender(t, Config{}).Send(t.Context(), request)
	wantOutcome(t, got, "", "")
	arrivals := r.all()
	if len(arrivals) != 3 || arrivals[0].header.Get("User-Agent") != "custom" || !got.Redirects[0].HeadersDropped || !got.Redirects[1].HeadersDropped {
		t.Fatalf("%v, %s", arrivals, stored(got))
	}
	for _, hop := range arrivals[1:] {
		names := slices.Sorted(maps.Keys(hop.header))
		if strings.Join(names, " ") != "Accept-Encoding Content-Length Content-Type User-Agent" || hop.header.Get("User-Agent") != "warmhub-mcp" || hop.body != awkwardJSON {
			t.Errorf("got %v", hop)
		}
	}
}

func TestRedirectIsNeverTakenForSuccess(t *testing.T) {
	t.Parallel()
	page := newReceiver(t, func(w http.ResponseWriter, request *http.Request) {
		if request.Method == http.MethodPost {
			w.WriteHeader(http.StatusMethodNotAllowed)
		}
	})
	for _, test := range []struct {
		status         int
		location       string
		code           schemas.FailureCode
		requests, hops int
	}{
		{302, page.URL, "HTTP_405", 1, 1},
		{303, page.URL, "HTTP_303", 1, 0},
		{304, page.URL, "HTTP_304", 1, 0},
		{302, "", "HTTP_302", 1, 0},
		{302, "/again", schemas.FailureRedirectLimit, 6, 6},
	} {
		r := newReceiver(t, answering(test.status, "", "Location", test.location))
		got := newSender(t, Config{}).post(r.URL)
		wantOutcome(t, got, test.code, "")
		if len(r.all()) != test.requests || len(got.Redirects) != test.hops {
			t.Errorf("%d requests, %s", len(r.all()), stored(got))
		}
	}
}

func TestFiveRedirectsAreFollowed(t *testing.T) {
	t.Parallel()
	r := newReceiver(t, func(w http.ResponseWriter, request *http.Request) {
		if hop, _ := strconv.Atoi(request.URL.Path[1:]); hop < 5 {
			http.Redirect(w, request, strconv.Itoa(hop+1), http.StatusFound)
		}
	})
	if got := newSender(t, Config{}).post(r.URL + "/0"); got.HTTPStatus != 200 || len(got.Redirects) != 5 {
		t.Errorf("got %s", stored(got))
	}
}

func TestRefusedAndUnknownHopsLookAlike(t *testing.T) {
	t.Parallel()
	for _, location := range []string{
		"https://nowhere.test/SECRET-", "https://intranet.test/SECRET-", "http://public.test/", "https://public.test:22/",
		"http://me:pw-123@hook.test/", "file:///hook", "http://[bad", "https://public.test/" + strings.Repeat("a", 5000),
	} {
		s := newSender(t, Config{})
		s.names.Set("intranet.test", "10.0.0.1")
		s.names.Set("public.test", "93.184.216.34")
		got := s.post(newReceiver(t, answering(307, "", "Location", location)).URL)
		wantOutcome(t, got, schemas.FailureTargetRejected, schemas.FaultGuard)
		if len(s.dialled.all()) != 1 || len(got.Redirects) != 1 || got.HTTPStatus != 0 || len(got.Redirects[0].URL) > maxStoredHeaderChars ||
			strings.Contains(stored(got), "pw-123") || strings.Contains(s.log.String(), "SECRET") {
			t.Errorf("%s: dialled %v, %s, log %s", location, s.dialled.all(), stored(got), &s.log)
		}
	}
}

func TestResolverTroubleAtAHopIsNotBlamedOnTheConfiguredHost(t *testing.T) {
	t.Parallel()
	s := newSender(t, Config{})
	s.names.Break("flaky.test")
	got := s.post(newReceiver(t, answering(307, "", "Location", "https://flaky.test")).URL)
	wantOutcome(t, got, schemas.FailureNetwork, schemas.FaultNetworkUnknown)
}
