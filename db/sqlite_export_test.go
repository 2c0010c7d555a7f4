package db

import "time"

// LimitWAL must be called before the first write.
func (s *Store) LimitWAL(limit int64, patience time.Duration) {
	guard := &s.backend.(*sqliteBackend).writer.wal
	guard.limit, guard.patience, guard.interval = limit, patience, 0
}

// Pragma runs one on the writing connection.
func (tx *Tx) Pragma(pragma string) (int, error) { return scalar[int](tx.direct, "PRAGMA "+pragma) }
