// Package filter decides which subscriptions an event is for: it parses the
// operations of a commit, filters over them, and patterns of event types.
package filter

import (
	"fmt"
	"slices"
	"strings"

	"warmhub-mcp/schemas"
)

// Filter is a parsed filterJson with its shapeName. It is safe for concurrent use.
type Filter struct {
	root      node
	shapeName string
}

// node is one JSON object of a filter. It holds when all its predicates do.
type node []predicate

// predicate is one key of a node.
type predicate struct {
	key, path string
	values    []string // sorted
	globs     []*glob  // for match
	children  []node   // for all, any and not
}

// Match reports whether op fires the subscription.
func (f *Filter) Match(op Operation) bool {
	return (f.shapeName == "" || op.hasShape(f.shapeName)) && f.root.firstFailure(&op) == nil
}

// firstFailure returns the first predicate that does not hold, or nil.
func (n node) firstFailure(op *Operation) *predicate {
	for i := range n {
		if !n[i].holds(op) {
			return &n[i]
		}
	}
	return nil
}

func (p *predicate) holds(op *Operation) bool {
	childHolds := func(child node) bool { return child.firstFailure(op) == nil }
	switch p.key {
	case "shape":
		return op.hasShape(p.values[0])
	case "match":
		return slices.ContainsFunc(p.globs, func(g *glob) bool { return g.match(op.Name) })
	case "all":
		return every(p.children, childHolds)
	case "any":
		return slices.ContainsFunc(p.children, childHolds)
	case "not":
		return !childHolds(p.children[0])
	default:
		_, found := slices.BinarySearch(p.values, op.field(p.key))
		return found
	}
}

func (o *Operation) field(key string) string {
	switch key {
	case "operation":
		return o.Operation
	case "kind":
		return o.Kind
	default:
		return o.Name
	}
}

func every[T any](items []T, holds func(T) bool) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !holds(item) })
}

// Explain names the predicate that op fails, with its path. It returns "" on a match.
func (f *Filter) Explain(op Operation) string {
	if f.shapeName != "" && !op.hasShape(f.shapeName) {
		return explainShape("shapeName", f.shapeName, &op)
	}
	return f.root.explain(&op)
}

func (n node) explain(op *Operation) string {
	p := n.firstFailure(op)
	if p == nil {
		return ""
	}
	switch p.key {
	case "shape":
		return explainShape(p.path, p.values[0], op)
	case "match":
		return fmt.Sprintf("%s: name %q does not fit %s", p.path, schemas.Excerpt(op.Name), alternatives(p.values))
	case "all":
		failed := slices.IndexFunc(p.children, func(child node) bool { return child.firstFailure(op) != nil })
		return p.children[failed].explain(op)
	case "any":
		return fmt.Sprintf("%s: no alternative holds; the first fails at %s", p.path, p.children[0].explain(op))
	case "not":
		return p.path + ": the operation matches what this excludes"
	default:
		return fmt.Sprintf("%s: %s is %q, not %s", p.path, p.key, schemas.Excerpt(op.field(p.key)), alternatives(p.values))
	}
}

func explainShape(path, shape string, op *Operation) string {
	if op.Shape() == shape {
		return fmt.Sprintf("%s: kind is %q, and only a thing or an assertion has a shape", path, op.Kind)
	}
	return fmt.Sprintf("%s: shape is %q, not %q", path, schemas.Excerpt(op.Shape()), schemas.Excerpt(shape))
}

func alternatives(values []string) string {
	const shown = 4
	var quoted []string
	for _, value := range values[:min(shown, len(values))] {
		quoted = append(quoted, fmt.Sprintf("%q", schemas.Excerpt(value)))
	}
	if len(values) > shown {
		quoted = append(quoted, fmt.Sprintf("%d more", len(values)-shown))
	}
	return strings.Join(quoted, " or ")
}

// Shapes lets callers index filters. If bounded, an operation can match only
// when its Shape is listed. The list is sorted and has no repeats.
func (f *Filter) Shapes() (shapes []string, bounded bool) {
	if f.shapeName != "" {
		return []string{f.shapeName}, true
	}
	return f.root.shapes()
}

// RulesOutShapeName reports the plain way for a filter never to match: it asks only for other shapes than shapeName.
func (f *Filter) RulesOutShapeName() bool {
	shapes, bounded := f.root.shapes()
	return f.shapeName != "" && bounded && !slices.Contains(shapes, f.shapeName)
}

// shapes returns the tightest of the predicates' bounds; each is a bound on
// the node, since all must hold.
func (n node) shapes() (tightest []string, bounded bool) {
	for _, p := range n {
		if shapes, ok := p.shapes(); ok && (!bounded || len(shapes) < len(tightest)) {
			tightest, bounded = shapes, true
		}
	}
	return tightest, bounded
}

func (p predicate) shapes() (shapes []string, bounded bool) {
	switch p.key {
	case "shape", "name", "match":
		for _, value := range p.values {
			first := firstSegment(value)
			if p.key == "match" && strings.Contains(first, "*") {
				return nil, false
			}
			shapes = append(shapes, first)
		}
	case "all":
		return slices.Concat(p.children...).shapes()
	case "any":
		for _, child := range p.children {
			more, ok := child.shapes()
			if !ok {
				return nil, false
			}
			shapes = append(shapes, more...)
		}
	default:
		return nil, false
	}
	return sortedSet(shapes), true
}
