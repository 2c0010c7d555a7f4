package db

import (
	"context"
	"database/sql"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"warmhub-mcp/schemas"
)

// Backup writes the database as it is at one moment to a new file, while other
// processes go on using it. It neither migrates nor changes the source, and the
// target appears only once it is whole, checked and on disk.
func Backup(ctx context.Context, location, target string) error {
	if !IsFile(location) {
		return schemas.Invalid("backup copies a SQLite file; back PostgreSQL up with pg_dump, and keep WARMHUB_SECRET_KEY too")
	}
	source, _, err := existingSQLite(ctx, location)
	if err != nil {
		return cannot(ctx, "back up", location, err)
	}
	if err := copySQLite(ctx, source, target); err != nil {
		return cannot(ctx, "back up to", target, err)
	}
	return nil
}

func copySQLite(ctx context.Context, source, target string) error {
	target, err := filepath.Abs(target)
	if err != nil {
		return err
	}
	if err := refuseTarget(source, target); err != nil {
		return err
	}
	partial, err := os.CreateTemp(filepath.Dir(target), filepath.Base(target)+".partial-") // 0600
	if errors.Is(err, fs.ErrNotExist) {
		return schemas.Invalid("its folder does not exist")
	} else if err != nil {
		return err
	}
	defer os.Remove(partial.Name())
	defer partial.Close()
	if err := vacuumInto(ctx, source, partial.Name()); err != nil {
		return err
	}
	if err := errors.Join(partial.Sync(), partial.Close(), refuseTarget(source, target)); err != nil {
		return err
	}
	if err := os.Rename(partial.Name(), target); err != nil {
		return err
	}
	SyncFolder(filepath.Dir(target))
	return nil
}

func refuseTarget(source, target string) error {
	if _, err := os.Lstat(target); err == nil {
		return schemas.Errorf(schemas.CodeAlreadyExists, "it exists, and a backup never overwrites; name a new file")
	}
	for _, side := range sideFiles {
		if target == source+side || target == FileOf(source)+side {
			return schemas.Errorf(schemas.CodeConflict, "the database itself uses that name")
		}
	}
	if _, err := os.Lstat(target + "-wal"); err == nil {
		return schemas.Errorf(schemas.CodeConflict, "another database's -wal file lies beside it, and would damage the copy; name a new file")
	}
	return nil
}

var sideFiles = []string{"-wal", "-shm", "-journal", "-lock", ".key"}

func vacuumInto(ctx context.Context, source, target string) error {
	pool, err := sql.Open("sqlite", sqliteDSN(source, "ro", waitForLocks))
	if err != nil {
		return err
	}
	defer pool.Close()
	if _, err := pool.ExecContext(ctx, "VACUUM INTO ?", target); IsDamage(err) {
		return schemas.Errorf(schemas.CodeUnavailable, "the database is damaged, so no copy was made; run warmhub-mcp doctor")
	} else if err != nil {
		return err
	}
	if err := disownWorkers(ctx, target); err != nil {
		return err
	}
	written, err := connectSQLite(target, "ro")
	if err != nil {
		return err
	}
	defer written.close()
	damage, err := Reader{ctx: ctx, source: written, dialect: written.dialect()}.Integrity()
	if len(damage) > 0 {
		return schemas.Errorf(schemas.CodeUnavailable, "the copy was damaged (%s) and has been removed; run warmhub-mcp doctor", damage[0])
	}
	return err
}

// disownWorkers marks the original's processes as not serving the copy. Their
// rows stay, so that the first process on the copy releases the runs they held.
func disownWorkers(ctx context.Context, path string) error {
	pool, err := sql.Open("sqlite", sqliteDSN(path, "rw", "journal_mode(OFF)")) // a copy that fails is thrown away
	if err != nil {
		return err
	}
	_, err = pool.ExecContext(ctx, "UPDATE workers SET pid = ?", NoProcess)
	return errors.Join(err, pool.Close())
}

// SyncFolder makes a new file's name last through a power cut.
func SyncFolder(path string) {
	if folder, err := os.Open(path); err == nil {
		_ = folder.Sync() // Windows cannot, and need not
		_ = folder.Close()
	}
}
