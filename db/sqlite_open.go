package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"
	"github.com/pressly/goose/v3"
	sqlite3 "modernc.org/sqlite/lib"
)

// applicationID, "WHMC" in the file's header, tells our files from others.
const applicationID = 0x57484d43

const waitForLocks = "busy_timeout(10000)"

func sqliteDSN(path, mode string, pragmas ...string) string {
	path = "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")
	query := url.Values{"mode": {mode}, "_pragma": pragmas}
	return (&url.URL{Scheme: "file", Path: path, RawQuery: query.Encode()}).String()
}

func openSQLite(ctx context.Context, location string) (*sqliteBackend, error) {
	path, err := filepath.Abs(location)
	if err == nil {
		err = prepareSQLite(ctx, path)
	}
	if err != nil {
		return nil, fmt.Errorf("open database %s: %w", location, err)
	}
	backend, err := connectSQLite(path)
	if err != nil {
		return nil, fmt.Errorf("open database %s: %w", location, err)
	}
	return backend, nil
}

func connectSQLite(path string) (*sqliteBackend, error) {
	readers, err := sql.Open("sqlite", sqliteDSN(path, "rw", waitForLocks, "query_only(1)"))
	if err != nil {
		return nil, err
	}
	readers.SetMaxOpenConns(8)
	readers.SetMaxIdleConns(4)
	conn, err := readers.Driver().Open(sqliteDSN(path, "rw", waitForLocks,
		"synchronous(FULL)", "fullfsync(1)", "cache_size(-8000)", "journal_size_limit(33554432)"))
	if err != nil {
		return nil, errors.Join(err, readers.Close())
	}
	backend := &sqliteBackend{readers, &sqliteSession{conn: conn, statements: map[string]sqliteStatement{}}}
	if err := backend.writer.exec("PRAGMA busy_timeout = 0", nil); err != nil { // begin does the waiting
		return nil, errors.Join(err, backend.close())
	}
	return backend, nil
}

// prepareSQLite brings the file to the current format. Only a file that needs
// work is locked, so an ordinary start waits for nobody.
func prepareSQLite(ctx context.Context, path string) error {
	if current, err := inspectSQLite(ctx, path); err != nil || current {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	lock := flock.New(path + "-lock")
	if _, err := lock.TryLockContext(ctx, 5*time.Millisecond); err != nil {
		return err
	}
	defer lock.Close()

	// SQLite would make the file readable to all; its WAL inherits this mode.
	if file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = file.Close() // nothing was written
	} else if !errors.Is(err, fs.ErrExist) {
		return err
	}
	pool, err := sql.Open("sqlite", sqliteDSN(path, "rw", waitForLocks, "synchronous(FULL)")+"&_txlock=immediate")
	if err != nil {
		return err
	}
	defer pool.Close()
	for _, pragma := range []string{fmt.Sprint("application_id = ", applicationID), "journal_mode = WAL"} {
		if err := execWhenFree(ctx, pool, "PRAGMA "+pragma); err != nil {
			return err
		}
	}
	return migrate(ctx, pool, goose.DialectSQLite3, "sqlite")
}

// execWhenFree is for statements that fail at once, without SQLite's own
// waiting, when another process happens to be reading.
func execWhenFree(ctx context.Context, pool *sql.DB, statement string) error {
	for start := time.Now(); ; time.Sleep(5 * time.Millisecond) {
		_, err := pool.ExecContext(ctx, statement)
		if sqliteCode(err) != sqlite3.SQLITE_BUSY || time.Since(start) > lockPatience {
			return err
		}
	}
}

// inspectSQLite reports whether the file is ready for use, without changing it.
func inspectSQLite(ctx context.Context, path string) (current bool, err error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return false, nil
	case err != nil:
		return false, err
	case info.IsDir():
		return false, errors.New("it is a folder; name a file in it, such as warmhub.db")
	case info.Size() == 0:
		return false, nil
	}
	pool, err := sql.Open("sqlite", sqliteDSN(path, "ro", waitForLocks))
	if err != nil {
		return false, err
	}
	defer pool.Close()

	var application, tables, migrated int
	var journal string
	err = pool.QueryRowContext(ctx, `SELECT (SELECT application_id FROM pragma_application_id), (SELECT journal_mode FROM pragma_journal_mode),
		count(*), count(*) FILTER (WHERE name = ?) FROM sqlite_schema`, versionTable).Scan(&application, &journal, &tables, &migrated)
	switch {
	case sqliteCode(err) == sqlite3.SQLITE_NOTADB:
		return false, errors.New("it is not a SQLite database, or its header is damaged; check --db, or restore a backup")
	case sqliteCode(err) == sqlite3.SQLITE_CORRUPT:
		return false, errors.New("the file is damaged; restore a backup, or move it aside to start afresh")
	case sqliteCode(err) == sqlite3.SQLITE_READONLY && application == 0:
		return false, nil // killed while it was being created; opening it to write rolls that back
	case err != nil:
		return false, err
	case application != applicationID && (application != 0 || tables > 0):
		return false, errors.New("it is another program's SQLite database; check --db")
	case migrated == 0:
		return false, nil
	}
	current, err = isCurrent(ctx, pool, "sqlite")
	return current && journal == "wal", err
}
