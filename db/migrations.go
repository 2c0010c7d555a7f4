package db

import (
	"context"
	"database/sql"
	"embed"
	"fmt"
	"io/fs"

	"github.com/pressly/goose/v3"

	"warmhub-mcp/schemas"
)

// A released migration is never edited; a change of format is a new file.
//
//go:embed migrations
var migrations embed.FS

const versionTable = "schema_versions"

// migrate applies what is missing. The caller holds a lock that keeps other
// processes from doing the same.
func migrate(ctx context.Context, pool *sql.DB, dialect goose.Dialect, folder string) error {
	files, err := fs.Sub(migrations, "migrations/"+folder)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(dialect, pool, files, goose.WithTableName(versionTable))
	if err == nil {
		_, err = provider.Up(ctx)
	}
	if err != nil {
		return fmt.Errorf("migrate: %w", err)
	}
	return nil
}

// isCurrent compares the database's format with this program's, and refuses a newer one.
func isCurrent(ctx context.Context, pool *sql.DB, folder string) (bool, error) {
	known, err := migrations.ReadDir("migrations/" + folder)
	if err != nil {
		return false, err
	}
	var version int
	if err := pool.QueryRowContext(ctx, "SELECT coalesce(max(version_id), 0) FROM "+versionTable).Scan(&version); err != nil {
		return false, fmt.Errorf("read its format: %w", err)
	}
	if version > len(known) {
		return false, schemas.Errorf(schemas.CodeConflict, "it has format %d, from a newer warmhub-mcp; this one reads up to format %d, so upgrade it", version, len(known))
	}
	return version == len(known), nil
}
