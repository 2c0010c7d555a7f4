//go:build unix

package crashtest

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"

	"warmhub-mcp/delivery"
	"warmhub-mcp/internal/testkit"
	"warmhub-mcp/schemas"
)

// site is a database that has a token, and may send to loopback.
type site struct {
	t         *testing.T
	db, token string
}

// newSite sets the database up through an engine that is closed again, so that
// when the binaries die nothing else has the file open.
func newSite(t *testing.T, location string, setUp func(*testkit.Rig)) site {
	t.Helper()
	s := site{t: t, db: location}
	rig := s.look()
	var err error
	if s.token, err = rig.CreateToken(t.Context(), schemas.CreateTokenArgs{Name: "test"}); err != nil {
		t.Fatal(err)
	}
	setUp(rig)
	if err := rig.Close(); err != nil {
		t.Fatal(err)
	}
	return s
}

// look opens an engine that delivers nothing.
func (s site) look() *testkit.Rig {
	s.t.Helper()
	return testkit.NewIdleRig(s.t, testkit.RealClock, func(config *delivery.Config) { config.DB = s.db })
}

func (s site) command(args ...string) *exec.Cmd {
	command := testkit.Command(s.t, args...)
	command.Env = append(command.Env, "WARMHUB_DB="+s.db, "WARMHUB_SECRET_KEY="+testkit.SecretKey)
	return command
}

func (s site) serveCommand() *exec.Cmd { return s.command("serve", "--listen", "127.0.0.1:0") }

// serve starts a server and waits until it listens.
func (s site) serve() *process {
	s.t.Helper()
	return start(s.t, s.serveCommand()).await(s.t)
}

var client = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 8}, Timeout: testkit.Patience}

// request calls a REST route of testkit.Repo; with a body it posts.
func (s site) request(ctx context.Context, server, route, body string) (status int, answer []byte, err error) {
	method := http.MethodPost
	if body == "" {
		method = http.MethodGet
	}
	request, err := http.NewRequestWithContext(ctx, method, server+"/api/repos/"+testkit.Repo.Ref()+route, strings.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	request.Header.Set("Authorization", "Bearer "+s.token)
	request.Header.Set("Content-Type", "application/json")
	response, err := client.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	answer, err = io.ReadAll(response.Body)
	return response.StatusCode, answer, err
}

// process is a running binary.
type process struct {
	*exec.Cmd
	exited chan struct{}

	mu  sync.Mutex
	log bytes.Buffer
	url string
}

// start kills the process when the test ends.
func start(t *testing.T, command *exec.Cmd) *process {
	p := &process{Cmd: command, exited: make(chan struct{})}
	command.Stderr = p
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = command.Wait() // ProcessState has the outcome
		close(p.exited)
	}()
	t.Cleanup(func() { p.end(syscall.SIGKILL) })
	return p
}

var ownListener = regexp.MustCompile(`msg=listening url=(http://127\.0\.0\.1:\d+) `)

func (p *process) Write(text []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.log.Write(text)
	if p.url == "" {
		if found := ownListener.FindSubmatch(p.log.Bytes()); found != nil {
			p.url = string(found[1])
		}
	}
	return len(text), nil
}

func (p *process) logged() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.String()
}

// URL is empty until the process listens.
func (p *process) URL() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.url
}

func (p *process) gone() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

func (p *process) await(t *testing.T) *process {
	t.Helper()
	testkit.Eventually(t, "the process is up", func() bool { return p.URL() != "" || p.gone() })
	if p.URL() == "" {
		t.Fatalf("the process ended with %s:\n%s", p.ProcessState, p.logged())
	}
	return p
}

func (p *process) signal(signal syscall.Signal) { _ = p.Process.Signal(signal) } // it may have ended already

// end signals the process and returns its exit code.
func (p *process) end(signal syscall.Signal) int {
	p.signal(signal)
	<-p.exited
	return p.ProcessState.ExitCode()
}
