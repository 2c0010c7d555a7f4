package db

import (
	"context"
	"database/sql"
	"errors"
	"math/rand/v2"
	"strconv"
	"time"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"warmhub-mcp/schemas"
)

// lockPatience is how long a write waits for another process's lock.
const lockPatience = 10 * time.Second

var sqliteDialect = dialect{
	inList: " IN (SELECT value FROM json_each(?))",
	list: func(values []int64) any {
		text := []byte{'['}
		for i, value := range values {
			if i > 0 {
				text = append(text, ',')
			}
			text = strconv.AppendInt(text, value, 10)
		}
		return string(append(text, ']'))
	},
	indexedBy: func(index string) string { return " INDEXED BY " + index },
}

type sqliteBackend struct {
	readers *sql.DB
	writers *sql.DB
	writer  *sqliteSession
}

func (b *sqliteBackend) dialect() *dialect { return &sqliteDialect }

func (b *sqliteBackend) session() session { return b.writer }

func (b *sqliteBackend) query(ctx context.Context, query string, args []any, scan func(row) error) error {
	rows, err := b.readers.QueryContext(ctx, query, args...)
	if err == nil {
		err = scanAll(rows, scan)
	}
	return explain(b, err)
}

func scanAll(rows *sql.Rows, scan func(row) error) error {
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

func (b *sqliteBackend) close() error {
	for _, statement := range b.writer.statements {
		_ = statement.Close() // closing the connection reports anything that matters
	}
	return errors.Join(b.readers.Close(), b.writer.conn.Close(), b.writers.Close())
}

func sqliteCode(err error) int {
	if failure, ok := errors.AsType[*sqlite.Error](err); ok {
		return failure.Code() & 0xff
	}
	return 0
}

func (*sqliteBackend) classify(err error) trouble {
	unavailable := func(message, hint string) trouble {
		return trouble{unavailable: schemas.Errorf(schemas.CodeUnavailable, "%s", message).WithHint("%s", hint)}
	}
	switch sqliteCode(err) {
	case sqlite3.SQLITE_BUSY:
		return unavailable("the database is locked by another process", "Nothing was stored. Try again.")
	case sqlite3.SQLITE_FULL:
		return unavailable("the database's disk is full", "Nothing was stored. Free some space and try again; delivery resumes by itself.")
	case sqlite3.SQLITE_IOERR, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN:
		return unavailable("the database's disk is full, read-only or failing", "Check the disk, then try again with the same idempotencyKey.")
	case sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB:
		return unavailable("the database file is damaged", "Run warmhub-mcp doctor, and restore a backup.")
	}
	return trouble{}
}

// sqliteSession is the writing connection, with each statement prepared once.
type sqliteSession struct {
	conn        *sql.Conn
	statements  map[string]*sql.Stmt
	dataVersion int64
}

func (s *sqliteSession) prepared(query string) (*sql.Stmt, error) {
	statement, ok := s.statements[query]
	if ok {
		return statement, nil
	}
	statement, err := s.conn.PrepareContext(context.Background(), query)
	if err == nil {
		s.statements[query] = statement
	}
	return statement, err
}

func (s *sqliteSession) exec(query string, args []any) error {
	statement, err := s.prepared(query)
	if err == nil {
		_, err = statement.Exec(args...)
	}
	return err
}

func (s *sqliteSession) query(_ context.Context, query string, args []any, scan func(row) error) error {
	statement, err := s.prepared(query)
	if err != nil {
		return err
	}
	rows, err := statement.Query(args...)
	if err != nil {
		return err
	}
	return scanAll(rows, scan)
}

// begin polls for the lock itself. SQLite's own handler backs off to 100 ms, and
// would starve behind a busy process whose lock is free for microseconds.
func (s *sqliteSession) begin([]string) error {
	start := time.Now()
	for {
		err := s.exec("BEGIN IMMEDIATE", nil)
		waited := time.Since(start)
		if sqliteCode(err) != sqlite3.SQLITE_BUSY || waited > lockPatience {
			return err
		}
		time.Sleep(rand.N(time.Millisecond + waited/1000))
	}
}

func (s *sqliteSession) commit() error { return s.exec("COMMIT", nil) }

// rollback fails only when SQLite has already rolled back by itself.
func (s *sqliteSession) rollback() { _ = s.exec("ROLLBACK", nil) }

func (s *sqliteSession) othersWrote() bool {
	before := s.dataVersion
	err := s.query(context.Background(), "PRAGMA data_version", nil, func(r row) error { return r.Scan(&s.dataVersion) })
	return err == nil && s.dataVersion != before
}
