package schemas

// Scope is one thing a token may do.
type Scope string

const (
	ScopeRead      Scope = "repo:read"
	ScopeWrite     Scope = "repo:write"
	ScopeCallback  Scope = "repo:action-callback"
	ScopeConfigure Scope = "repo:configure"
	ScopeMetrics   Scope = "metrics:read"
	ScopeAdmin     Scope = "admin"
)

var Scopes = []Scope{ScopeRead, ScopeWrite, ScopeCallback, ScopeConfigure, ScopeMetrics, ScopeAdmin}

type CreateTokenArgs struct {
	Name     string
	Scopes   []Scope // none means admin
	Resource string  // "org" or "org/repo"; empty means every repo
	Expires  string  // a duration such as 30d; empty means never
}

// Token describes a bearer token. Only its hash is stored.
type Token struct {
	Name      string  `json:"name"`
	Scopes    []Scope `json:"scopes"`
	Resource  string  `json:"resource,omitempty"`
	CreatedAt Time    `json:"createdAt"`
	ExpiresAt Time    `json:"expiresAt,omitempty"`
	RevokedAt Time    `json:"revokedAt,omitempty"`
}
