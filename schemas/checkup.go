package schemas

// Verdict is how one of doctor's checks came out.
type Verdict string

const (
	VerdictOK Verdict = "ok"
	// VerdictWarning needs attention, but nothing is broken.
	VerdictWarning Verdict = "warning"
	VerdictProblem Verdict = "problem"
)

// Finding is the outcome of one check.
type Finding struct {
	Check   string  `json:"check"`
	Verdict Verdict `json:"verdict"`
	Message string  `json:"message"`
	Hint    string  `json:"hint,omitempty"`
}

// Checkup is doctor's report. It is healthy unless a finding is a problem.
type Checkup struct {
	Healthy  bool      `json:"healthy"`
	Findings []Finding `json:"findings"`
}

// Backup describes a finished backup.
type Backup struct {
	File      string `json:"file"`
	SizeBytes int64  `json:"sizeBytes"`
	// Hint says where the secret key is, which a restore needs too.
	Hint     string   `json:"hint"`
	Warnings []string `json:"warnings,omitempty"`
}
