// Package receiver is the example in docs/receivers.md. Its tests run it against
// the engine, and keep the page's code equal to this file.
package receiver

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

// Receiver accepts each delivery at once, works on it, and reports back.
type Receiver struct {
	Verifier  *standardwebhooks.Webhook // from NewWebhook(signingSecret)
	ServerURL string                    // the sender's --public-url
	Token     string                    // with the scope repo:action-callback
	Work      func(body []byte) error

	done sync.Map // idempotency key to whether its work has finished
}

func (rec *Receiver) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 8<<20))
	if err != nil || rec.Verifier.Verify(body, r.Header) != nil {
		http.Error(w, "bad signature", http.StatusUnauthorized)
		return
	}
	key := r.Header.Get("webhook-id") // the idempotency key, covered by the signature
	switch finished, seen := rec.done.LoadOrStore(key, false); {
	case !seen:
		go rec.handle(key, body)
		w.WriteHeader(http.StatusAccepted)
	case finished == true:
		w.WriteHeader(http.StatusOK)
	default: // the first try may yet fail, so ask for another
		w.Header().Set("Retry-After", "30")
		w.WriteHeader(http.StatusServiceUnavailable)
	}
}

func (rec *Receiver) handle(key string, body []byte) {
	status := "success"
	if err := rec.Work(body); err != nil {
		status = "retry_requested" // or "failure", if trying again cannot help
		rec.done.Delete(key)
	} else {
		rec.done.Store(key, true)
	}
	if err := rec.callBack(body, status); err != nil {
		log.Printf("report %s: %v", status, err)
	}
}

func (rec *Receiver) callBack(body []byte, status string) error {
	var delivery struct {
		CallbackURL string `json:"callback_url"`
	}
	// The token goes to our own sender and nowhere else.
	if json.Unmarshal(body, &delivery) != nil || !strings.HasPrefix(delivery.CallbackURL, rec.ServerURL+"/") {
		return fmt.Errorf("callback_url is not at %s", rec.ServerURL)
	}
	request, err := http.NewRequest(http.MethodPost, delivery.CallbackURL, strings.NewReader(`{"status":"`+status+`"}`))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+rec.Token)
	request.Header.Set("Content-Type", "application/json")
	response, err := (&http.Client{Timeout: 15 * time.Second}).Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the sender answered %s", response.Status)
	}
	return nil
}

// SignedByWarmHub checks X-WarmHub-Signature, and that it is recent.
func SignedByWarmHub(secret string, header http.Header, body []byte) bool {
	timestamp := header.Get("X-WarmHub-Timestamp")
	seconds, err := strconv.ParseInt(timestamp, 10, 64)
	if err != nil || time.Since(time.Unix(seconds, 0)).Abs() > 5*time.Minute {
		return false
	}
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(timestamp + "."))
	mac.Write(body)
	return hmac.Equal([]byte(header.Get("X-WarmHub-Signature")), fmt.Appendf(nil, "sha256=%x", mac.Sum(nil)))
}
