package db

// Queued counts the jobs that the writer has not looked at yet.
func (w *writer) Queued() int { return len(w.jobs) }
