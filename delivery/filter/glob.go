package filter

import (
	"slices"
	"strings"
)

// maxGlobBytes keeps a glob's states within one stateSet.
const maxGlobBytes = 255

// stateSet has bit i set when the first i literal bytes of a glob can have
// been matched.
type stateSet [(maxGlobBytes + 1) / 64]uint64

func (s *stateSet) add(state int) { s[state/64] |= 1 << (state % 64) }

// glob matches names: * is any text within a segment, and ** any text at all.
// A ** that is a whole segment also stands for no segment. Nothing else is
// special, which rules out the glob libraries: they give meaning to ?, [ and {.
//
// It follows every way of matching at once, a bit for each, so a name is read
// once whatever the pattern.
type glob struct {
	words  int        // how much of a stateSet is in use
	class  [256]uint8 // a byte's index in enters; 0 if the pattern lacks it
	enters []stateSet // the states that a byte leads into

	start, accept stateSet
	stays         stateSet // states that a star holds on any byte but a slash
	staysOnSlash  stateSet
	skips         stateSet // states before a "**/" that may match nothing
}

func compileGlob(pattern string) *glob {
	segments := strings.Split(pattern, "/")
	spans := func(segment string) bool { return len(segment) > 1 && strings.Trim(segment, "*") == "" }
	segments = slices.CompactFunc(segments, func(a, b string) bool { return spans(a) && spans(b) })

	g := &glob{enters: make([]stateSet, 1)}
	state := 0
	literal := func(c byte) {
		if g.class[c] == 0 {
			g.class[c] = uint8(len(g.enters))
			g.enters = append(g.enters, stateSet{})
		}
		state++
		g.enters[g.class[c]].add(state)
	}
	g.start.add(0)
	for i, segment := range segments {
		if i > 0 {
			literal('/')
		}
		switch last := i == len(segments)-1; {
		case !spans(segment):
		case i == 0 && !last:
			g.start.add(1)
		case !last:
			g.skips.add(state)
		case i > 0:
			g.accept.add(state - 1)
		}
		for j := range len(segment) {
			switch {
			case segment[j] != '*':
				literal(segment[j])
			case j > 0 && segment[j-1] == '*':
				g.staysOnSlash.add(state)
			default:
				g.stays.add(state)
			}
		}
	}
	g.accept.add(state)
	g.words = state/64 + 1
	return g
}

func (g *glob) match(name string) bool {
	if g.words == 1 {
		return g.matchShort(name)
	}
	states := g.start
	for i := range len(name) {
		enters, stays := &g.enters[g.class[name[i]]], &g.stays
		if name[i] == '/' {
			stays = &g.staysOnSlash
		}
		var alive, carry, skipCarry uint64
		for w, before := range states[:g.words] {
			entered := (before<<1 | carry) & enters[w]
			skipping := entered & g.skips[w]
			states[w] = entered | skipping<<1 | skipCarry | before&stays[w]
			carry, skipCarry = before>>63, skipping>>63
			alive |= states[w]
		}
		if alive == 0 {
			return false
		}
	}
	for w := range g.words {
		if states[w]&g.accept[w] != 0 {
			return true
		}
	}
	return false
}

// matchShort is match for the usual glob, whose states fit in a register.
func (g *glob) matchShort(name string) bool {
	states := g.start[0]
	for i := 0; i < len(name) && states != 0; i++ {
		stays := g.stays[0]
		if name[i] == '/' {
			stays = g.staysOnSlash[0]
		}
		entered := states << 1 & g.enters[g.class[name[i]]][0]
		states = entered | (entered&g.skips[0])<<1 | states&stays
	}
	return states&g.accept[0] != 0
}
