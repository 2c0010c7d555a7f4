package db

import (
	"context"
	"crypto/rand"
	"errors"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"warmhub-mcp/schemas"
)

// serverLike also takes in mistyped URLs and libpq's keyword form. Taken for
// paths, they would become files named after a password.
var serverLike = regexp.MustCompile(`(?i)://|^\s*postgres(ql)?:|(^|\s)(host|dbname|password)\s*=`)

// IsFile reports whether a location names a SQLite file rather than a server.
func IsFile(location string) bool { return !serverLike.MatchString(location) }

// Describe returns a location as it may be shown: without a password.
func Describe(location string) string {
	if IsFile(location) {
		return location
	}
	config, err := parsePostgres(location)
	if err != nil {
		return "(an unreadable URL)"
	}
	shown := "postgres://" + config.User + "@" + net.JoinHostPort(config.Host, strconv.Itoa(int(config.Port))) + "/" + config.Database
	if schema := config.RuntimeParams["search_path"]; schema != "" {
		shown += "?search_path=" + schema
	}
	return shown
}

// parsePostgres never passes on the parser's own error, which quotes the URL.
func parsePostgres(location string) (*pgx.ConnConfig, error) {
	scheme, rest, _ := strings.Cut(location, "://")
	if scheme != "postgres" && scheme != "postgresql" {
		return nil, schemas.Invalid("give the path of a SQLite file, or a URL like postgres://user:password@host:5432/database")
	}
	// Such a URL may parse, with part of the password taken for a host or a database and shown as one.
	if at := strings.LastIndex(rest, "@"); at >= 0 && strings.ContainsAny(rest[:at], "@/?") {
		return nil, schemas.Invalid("write @, / and ? inside a user, password or option as %%40, %%2F and %%3F")
	}
	config, err := pgx.ParseConfig(location)
	if unreadable, ok := errors.AsType[*os.PathError](err); ok {
		return nil, schemas.Invalid("%v", unreadable) // a certificate or key that the URL names
	}
	if err != nil {
		return nil, schemas.Invalid("check the port and the options, and percent-encode the password; the form is postgres://user:password@host:5432/database?sslmode=require")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = 5 * time.Second
	}
	dialer := net.Dialer{
		Timeout:         config.ConnectTimeout,
		KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 5 * time.Second, Interval: time.Second, Count: 3},
	}
	config.DialFunc = dialer.DialContext
	config.RuntimeParams["client_encoding"] = "UTF8"
	config.RuntimeParams["application_name"] = applicationName
	return config, nil
}

// Scratch makes a throw-away place beside a database and returns its location:
// a new schema on the same PostgreSQL, or a file in a new folder beside a SQLite
// file. The database itself is not opened.
func Scratch(ctx context.Context, location string) (scratch string, drop func() error, err error) {
	if IsFile(location) {
		folder, err := os.MkdirTemp(filepath.Dir(location), "warmhub-scratch-")
		if err != nil {
			return "", nil, cannot(ctx, "make a scratch folder beside", location, err)
		}
		return filepath.Join(folder, "warmhub.db"), func() error { return os.RemoveAll(folder) }, nil
	}
	schema := "warmhub_scratch_" + strings.ToLower(rand.Text()[:12])
	if err := execOnce(ctx, location, "CREATE SCHEMA "+schema); err != nil {
		return "", nil, cannot(ctx, "make a scratch schema in", location, err)
	}
	separator := "?"
	if strings.Contains(location, "?") {
		separator = "&"
	}
	drop = func() error { return execOnce(context.WithoutCancel(ctx), location, "DROP SCHEMA "+schema+" CASCADE") }
	return location + separator + "search_path=" + schema, drop, nil
}

func execOnce(ctx context.Context, location, statement string) error {
	config, err := parsePostgres(location)
	if err != nil {
		return err
	}
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, statement)
	return err
}
