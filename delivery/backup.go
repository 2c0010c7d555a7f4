package delivery

import (
	"context"
	"os"

	"warmhub-mcp/db"
	"warmhub-mcp/schemas"
)

// Backup copies a database that may be in use to a new file. It needs no secret
// key, and copies none: a backup that held it would give the credentials away.
func Backup(ctx context.Context, config Config, file string) (none schemas.Backup, err error) {
	if err := db.Backup(ctx, config.DB, file); err != nil {
		return none, err
	}
	info, err := os.Stat(file)
	if err != nil {
		return none, err
	}
	backup, key := schemas.Backup{File: file, SizeBytes: info.Size()}, KeyFile(config.DB)
	if config.SecretKey != "" {
		key = "the value of " + keyVariable
	} else if _, err := os.Stat(key); err != nil {
		backup.Warnings = []string{"no secret key was found: " + keyVariable + " is unset, and there is no " + key}
		key = "the " + keyVariable + " that this database is run with"
	}
	backup.Hint = "The secret key is not in the backup, and its credentials cannot be read without it. Keep " + key + " too, in another place."
	return backup, nil
}
