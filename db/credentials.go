package db

import "warmhub-mcp/schemas"

// CredentialSet is a stored set. Its values are only ever here encrypted.
type CredentialSet struct {
	ID                       int64
	RepoID                   int64
	Name                     string
	Sealed                   []byte
	Keys                     []string
	Origins, FallbackOrigins []string
	CreatedAt, UpdatedAt     schemas.Time
}

const credentialColumns = "id, repo_id, name, sealed, key_names, origins, fallback_origins, created_at, updated_at"

func credentialFields(c *CredentialSet) []any {
	return []any{&c.ID, &c.RepoID, &c.Name, &c.Sealed, fromJSON{&c.Keys}, fromJSON{&c.Origins}, fromJSON{&c.FallbackOrigins}, &c.CreatedAt, &c.UpdatedAt}
}

// FindCredentialSet returns nil when there is no such set.
func (r Reader) FindCredentialSet(repoID int64, name string) (*CredentialSet, error) {
	return first(r, credentialFields, "SELECT "+credentialColumns+" FROM credential_sets WHERE repo_id = ? AND name = ?", repoID, name)
}

// CredentialSets returns up to n sets, newest first, from below beforeID if that is set.
func (r Reader) CredentialSets(repoID, beforeID int64, n int) ([]CredentialSet, error) {
	var c conditions
	addIfSet(&c, "repo_id = ?", repoID)
	addIfSet(&c, "id < ?", beforeID)
	return all(r, credentialFields, "SELECT "+credentialColumns+" FROM credential_sets"+c.where()+" ORDER BY id DESC"+limit, append(c.args, n)...)
}

// SaveCredentialSet stores a new or changed set.
func (tx *Tx) SaveCredentialSet(c *CredentialSet) (err error) {
	if c.ID == 0 {
		if c.ID, err = tx.next(recordCounter); err != nil {
			return err
		}
		c.CreatedAt = tx.Now
	}
	c.UpdatedAt = tx.Now
	return tx.exec(insertInto("credential_sets", credentialColumns)+` ON CONFLICT (id) DO UPDATE SET sealed = excluded.sealed,
		key_names = excluded.key_names, origins = excluded.origins, fallback_origins = excluded.fallback_origins, updated_at = excluded.updated_at`,
		c.ID, c.RepoID, c.Name, c.Sealed, jsonText(c.Keys, len(c.Keys)), jsonText(c.Origins, len(c.Origins)),
		jsonText(c.FallbackOrigins, len(c.FallbackOrigins)), c.CreatedAt, c.UpdatedAt)
}

func (tx *Tx) DeleteCredentialSet(id int64) error {
	return tx.exec("DELETE FROM credential_sets WHERE id = ?", id)
}
