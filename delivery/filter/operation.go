package filter

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"warmhub-mcp/schemas"
)

// What an operation does, and to what.
const (
	OperationAdd     = "add"
	OperationRevise  = "revise"
	OperationRetract = "retract"

	KindThing      = "thing"
	KindAssertion  = "assertion"
	KindShape      = "shape"
	KindCollection = "collection"
)

// MaxNameBytes bounds the name of an operation or a shape.
const MaxNameBytes = 1024

var (
	operations = []string{OperationAdd, OperationRevise, OperationRetract}
	kinds      = []string{KindThing, KindAssertion, KindShape, KindCollection}
)

// Operation is one write of a commit.
type Operation struct {
	Operation, Kind, Name string
	// JSON is the bytes as submitted, with "operation" and "kind" put in front
	// where they were left out.
	JSON []byte
}

// Shape returns the name's first segment, which for kind shape is all of it.
func (o Operation) Shape() string { return firstSegment(o.Name) }

// hasShape reports whether o is a thing or an assertion of that shape.
func (o Operation) hasShape(shape string) bool {
	return (o.Kind == KindThing || o.Kind == KindAssertion) && o.Shape() == shape
}

func firstSegment(name string) string {
	first, _, _ := strings.Cut(name, "/")
	return first
}

// ParseOperation checks one operation and fills in its defaults. Refusals name
// path, such as "operations[3]". The result's JSON may share memory with raw.
func ParseOperation(path string, raw []byte) (Operation, error) {
	raw, err := checkJSON(path, raw)
	if err != nil {
		return Operation{}, err
	}
	members, err := readObject(path, raw)
	if err != nil {
		return Operation{}, err
	}
	var (
		op       Operation
		name     member
		hasAbout bool
	)
	for _, m := range members {
		given := !schemas.JSON(m.value).Absent()
		switch {
		case m.key == "operation":
			op.Operation, err = readChoice(path+".operation", m.value, operations)
		case m.key == "kind":
			op.Kind, err = readChoice(path+".kind", m.value, kinds)
		case given && (m.key == "name" || m.key == "wref" && name.key == ""):
			name = m
		case m.key == "about":
			hasAbout = given
		}
		if err != nil {
			return Operation{}, err
		}
	}
	if name.key == "" {
		return Operation{}, schemas.Invalid("%s.name is required", path).WithHint(nameHint)
	}
	namePath := path + "." + name.key
	if op.Name, err = readString(namePath, name.value); err != nil {
		return Operation{}, err
	}

	var defaults string
	if op.Operation == "" {
		op.Operation = OperationAdd
		defaults = `"operation":"add",`
	}
	if op.Kind == "" {
		if op.Kind = KindThing; hasAbout {
			op.Kind = KindAssertion
		}
		defaults += `"kind":"` + op.Kind + `",`
	}
	if err := checkNameOfKind(namePath, op.Name, op.Kind); err != nil {
		return Operation{}, err
	}
	if op.JSON = raw; defaults != "" {
		op.JSON = slices.Concat(raw[:1], []byte(defaults), raw[1:])
	}
	return op, nil
}

func readChoice(path string, raw []byte, allowed []string) (string, error) {
	value, err := readString(path, raw)
	if err != nil {
		return "", err
	}
	return value, checkChoice(path, value, allowed)
}

func checkChoice(path, value string, allowed []string) error {
	if slices.Contains(allowed, value) {
		return nil
	}
	return schemas.Invalid("%s: %q is not one of %s", path, schemas.Excerpt(value), strings.Join(allowed, ", ")).
		WithHint("The nearest is %q.", schemas.Nearest(value, allowed, 1)[0])
}

const nameHint = `A name is Shape/name, such as Signal/a. Only an operation with "kind":"shape" has a bare name, such as Signal.`

func checkNameOfKind(path, name, kind string) error {
	if kind == KindShape {
		return checkShapeName(path, name)
	}
	if err := checkName(path, name); err != nil {
		return err
	}
	if !strings.Contains(name, "/") {
		return schemas.Invalid("%s: %q is not Shape/name", path, schemas.Excerpt(name)).WithHint(nameHint)
	}
	return nil
}

func checkShapeName(path, name string) error {
	if strings.Contains(name, "/") {
		return schemas.Invalid("%s: %q has a slash, which a shape's name cannot", path, schemas.Excerpt(name)).WithHint(nameHint)
	}
	return checkName(path, name)
}

func checkName(path, name string) error {
	switch {
	case name == "":
		return schemas.Invalid("%s must not be empty", path)
	case len(name) > MaxNameBytes:
		return schemas.Invalid("%s is %d bytes; the limit is %d", path, len(name), MaxNameBytes)
	case !utf8.ValidString(name):
		return schemas.Invalid("%s is not valid UTF-8", path)
	case strings.ContainsFunc(name, unicode.IsControl):
		return schemas.Invalid("%s: %q has a control character", path, schemas.Excerpt(name))
	case name[0] == '/' || name[len(name)-1] == '/' || strings.Contains(name, "//"):
		return schemas.Invalid("%s: %q has an empty segment", path, schemas.Excerpt(name)).WithHint(nameHint)
	}
	return nil
}
