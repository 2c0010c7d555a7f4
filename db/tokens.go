package db

import "warmhub-mcp/schemas"

const tokenColumns = "name, scopes, resource, created_at, expires_at, revoked_at"

func tokenFields(t *schemas.Token) []any {
	return []any{&t.Name, fromJSON{&t.Scopes}, &t.Resource, &t.CreatedAt, &t.ExpiresAt, &t.RevokedAt}
}

// TokenByHash returns nil when there is no such token.
func (r Reader) TokenByHash(hash []byte) (*schemas.Token, error) {
	return first(r, tokenFields, "SELECT "+tokenColumns+" FROM tokens WHERE hash = ?", hash)
}

// LiveTokenHash returns nil when no token of that name is unrevoked.
func (r Reader) LiveTokenHash(name string) ([]byte, error) {
	hash, err := first(r, func(hash *[]byte) []any { return []any{hash} }, "SELECT hash FROM tokens WHERE name = ? AND revoked_at = 0", name)
	if hash == nil {
		return nil, err
	}
	return *hash, err
}

// Tokens returns every token there has been, newest first.
func (r Reader) Tokens() ([]schemas.Token, error) {
	return all(r, tokenFields, "SELECT "+tokenColumns+" FROM tokens ORDER BY id DESC")
}

func (tx *Tx) AddToken(t schemas.Token, hash []byte) error {
	id, err := tx.next(recordCounter)
	if err != nil {
		return err
	}
	return tx.exec(insertInto("tokens", tokenColumns+", id, hash"),
		t.Name, jsonText(t.Scopes, len(t.Scopes)), t.Resource, t.CreatedAt, t.ExpiresAt, t.RevokedAt, id, hash)
}

func (tx *Tx) RevokeToken(name string) error {
	return tx.exec("UPDATE tokens SET revoked_at = ? WHERE name = ? AND revoked_at = 0", tx.Now, name)
}
