package testkit

import (
	"bufio"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"warmhub-mcp/schemas"
)

// Site is a database that does not exist yet, for the built binary alone.
type Site struct {
	t      testing.TB
	db     string
	tokens atomic.Int64
}

// NewSite picks the database's place.
func NewSite(t testing.TB) *Site {
	if OnPostgres() {
		return &Site{t: t, db: NewPostgres(t)}
	}
	return &Site{t: t, db: filepath.Join(t.TempDir(), "new.db")}
}

// Command prepares stdio or serve, allowed to send to loopback.
func (s *Site) Command(args ...string) *exec.Cmd {
	return s.command(append(args, "--allow-network", "127.0.0.0/8")...)
}

func (s *Site) command(args ...string) *exec.Cmd {
	command := Command(s.t, append(args, "--db", s.db)...)
	command.Env = append(command.Env, "WARMHUB_SECRET_KEY="+SecretKey)
	return command
}

// Token makes a token with the command line. An empty resource is every repo.
func (s *Site) Token(resource string, scope schemas.Scope) string {
	s.t.Helper()
	name := fmt.Sprint("token-", s.tokens.Add(1))
	secret, err := s.command("token", "create", "--name", name, "--scope", string(scope), "--resource", resource).Output()
	if err != nil {
		s.t.Errorf("token create: %v", err)
	}
	return strings.TrimSpace(string(secret))
}

var listening = regexp.MustCompile(`msg=listening url=(\S+)`)

// Serve runs a server until the test ends, and returns its URL.
func (s *Site) Serve() (url string) {
	s.t.Helper()
	command := s.Command("serve", "--listen", "127.0.0.1:0")
	log, err := command.StderrPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		s.t.Fatal(err)
	}
	kill := func() { _ = command.Process.Kill() } // it may have ended already
	defer time.AfterFunc(Patience, kill).Stop()
	lines := bufio.NewScanner(io.TeeReader(log, s.t.Output()))
	for url == "" && lines.Scan() {
		if found := listening.FindStringSubmatch(lines.Text()); found != nil {
			url = found[1]
		}
	}
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		_, _ = io.Copy(s.t.Output(), log)
	}()
	s.t.Cleanup(func() {
		kill()
		<-drained
		_ = command.Wait()
	})
	if url == "" {
		s.t.Fatal("the server did not start")
	}
	return url
}
