package schemas

import (
	"slices"
	"strings"

	"github.com/invopop/jsonschema"
)

// Repo names a repo. Every argument type but the overview's embeds it.
type Repo struct {
	OrgName  string `json:"orgName" jsonschema_description:"The org that owns the repo."`
	RepoName string `json:"repoName" jsonschema_description:"The repo: a namespace for subscriptions and events."`
}

// ParseRepo reads "org/repo".
func ParseRepo(field, ref string) (Repo, error) {
	org, name, _ := strings.Cut(ref, "/")
	repo := Repo{OrgName: org, RepoName: name}
	if repo.Validate() != nil {
		return Repo{}, Invalid("%s: %q is not org/repo", field, Excerpt(ref)).
			WithHint("Write it like myorg/myrepo; each part is 1 to 64 of letters, digits and ._-")
	}
	return repo, nil
}

// Ref returns "org/repo".
func (r Repo) Ref() string { return r.OrgName + "/" + r.RepoName }

// Target lets generic code reach the Repo inside any argument type.
func (r *Repo) Target() *Repo { return r }

func (r Repo) Validate() error {
	if err := CheckName("orgName", r.OrgName, 64, "._-"); err != nil {
		return err
	}
	return CheckName("repoName", r.RepoName, 64, "._-")
}

// CheckName accepts 1 to limit ASCII letters, digits and the given punctuation.
func CheckName(field, name string, limit int, punctuation string) error {
	if name == "" {
		return Invalid("%s is required", field)
	}
	foreign := func(c rune) bool {
		plain := c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' || c >= '0' && c <= '9'
		return !plain && !strings.ContainsRune(punctuation, c)
	}
	if len(name) > limit || strings.ContainsFunc(name, foreign) {
		return Invalid("%s: %q must be 1 to %d of letters, digits and %s", field, Excerpt(name), limit, punctuation)
	}
	if name == "." || name == ".." {
		return Invalid("%s: %q cannot be a name, because URLs drop it", field, name)
	}
	return nil
}

// Paging selects one page of a list.
type Paging struct {
	Limit  int    `json:"limit,omitempty" jsonschema:"minimum=1,maximum=200" jsonschema_description:"Items in a page. Default 20."`
	Cursor string `json:"cursor,omitempty" jsonschema_description:"nextCursor of the previous page."`
}

// Period bounds a list in time. Since is inclusive and Until exclusive.
type Period struct {
	Since TimeArg `json:"since,omitempty" jsonschema_description:"RFC 3339, a date, epoch ms, or an age such as 24h or 7d."`
	Until TimeArg `json:"until,omitempty" jsonschema_description:"Same forms as since; exclusive."`
}

// Resolve returns both bounds; an absent one is zero.
func (p Period) Resolve(now Time) (since, until Time, err error) {
	if since, err = p.Since.Resolve("since", now); err != nil {
		return 0, 0, err
	}
	if until, err = p.Until.Resolve("until", now); err == nil && until != 0 && until < since {
		err = Invalid("until (%s) is before since (%s)", until, since)
	}
	return since, until, err
}

// Page is one page of a list, newest first.
type Page[T any] struct {
	Items      []T    `json:"items"`
	NextCursor string `json:"nextCursor,omitempty"`
}

// JSON is a caller's JSON, kept as the bytes that arrived. Its schema says
// "object", because hosts reject a property without a type.
type JSON []byte

func (j JSON) MarshalJSON() ([]byte, error) {
	if len(j) == 0 {
		return []byte("null"), nil
	}
	return j, nil
}

func (j *JSON) UnmarshalJSON(data []byte) error {
	*j = append(JSON(nil), data...)
	return nil
}

func (JSON) JSONSchema() *jsonschema.Schema { return &jsonschema.Schema{Type: "object"} }

// Absent reports whether the value was left out or given as null.
func (j JSON) Absent() bool { return len(j) == 0 || string(j) == "null" }

// enum describes a string type by its values.
func enum[T ~string](values []T) *jsonschema.Schema {
	schema := &jsonschema.Schema{Type: "string"}
	for _, value := range values {
		schema.Enum = append(schema.Enum, string(value))
	}
	return schema
}

// CheckOneOf accepts an absent value or one of the allowed ones.
func CheckOneOf[T ~string](field string, value T, allowed ...T) error {
	if value == "" {
		return nil
	}
	return CheckEach(field, []T{value}, allowed)
}

// CheckEach accepts a list of allowed values.
func CheckEach[T ~string](field string, values, allowed []T) error {
	for _, value := range values {
		if slices.Contains(allowed, value) {
			continue
		}
		names := make([]string, len(allowed))
		for i, name := range allowed {
			names[i] = string(name)
		}
		return Invalid("%s: %q is not one of %s", field, Excerpt(string(value)), strings.Join(names, ", "))
	}
	return nil
}
