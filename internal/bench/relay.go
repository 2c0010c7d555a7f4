package bench

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"
)

// relayBacklog is how many events the relay holds for one endpoint before publishers wait.
const relayBacklog = 1 << 16

// Relay is the yardstick: it parses each event, answers 202, and signs and posts
// it to the receiver, with the server's concurrency and nothing stored. It shares
// no code with the server, so the server's own overheads count against it.
func Relay(ctx context.Context, listen, receiver string) error {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 1024}}
	queues := map[string]chan []byte{}
	for i := range endpoints {
		queue := make(chan []byte, relayBacklog)
		queues[eventType(i)] = queue
		for range endpointConcurrency {
			go func() {
				for body := range queue {
					forward(client, receiver+endpointPath(i), body)
				}
			}()
		}
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /readyz", func(http.ResponseWriter, *http.Request) {})
	mux.HandleFunc("POST "+eventsPath, func(w http.ResponseWriter, r *http.Request) {
		var event struct {
			EventType string          `json:"eventType"`
			Data      json.RawMessage `json:"data"`
		}
		body, err := io.ReadAll(r.Body)
		if err != nil || json.Unmarshal(body, &event) != nil || queues[event.EventType] == nil {
			w.WriteHeader(http.StatusBadRequest)
			return
		}
		queues[event.EventType] <- fmt.Appendf(nil, `{"event":%q,"data":%s}`, event.EventType, event.Data)
		w.WriteHeader(http.StatusAccepted)
	})
	server := &http.Server{Addr: listen, Handler: mux, ReadHeaderTimeout: time.Minute}
	context.AfterFunc(ctx, func() { server.Close() })
	return server.ListenAndServe()
}

// forward drops what it cannot send; the benchmark then fails on the missing arrival.
func forward(client *http.Client, url string, body []byte) {
	request, err := http.NewRequest(http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return
	}
	timestamp := strconv.FormatInt(time.Now().Unix(), 10)
	mac := hmac.New(sha256.New, []byte(signingSecret))
	mac.Write([]byte(timestamp + "."))
	mac.Write(body)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("X-WarmHub-Timestamp", timestamp)
	request.Header.Set("X-WarmHub-Signature", "sha256="+hex.EncodeToString(mac.Sum(nil)))
	if response, err := client.Do(request); err == nil {
		_, _ = io.Copy(io.Discard, response.Body)
		response.Body.Close()
	}
}
