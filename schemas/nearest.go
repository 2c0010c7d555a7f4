package schemas

import (
	"cmp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Nearest returns up to n of the known names, those most like name first.
func Nearest(name string, known []string, n int) []string {
	name = strings.ToLower(Excerpt(name))
	distance := make(map[string]int, len(known))
	for _, candidate := range known {
		lower := strings.ToLower(candidate)
		distance[candidate] = 2 * levenshtein.ComputeDistance(name, lower)
		if len(name) > 2 && (strings.Contains(lower, name) || strings.Contains(name, lower)) {
			distance[candidate] = min(distance[candidate], 3) // "url" means "webhookUrl"
		}
	}
	sorted := slices.SortedStableFunc(slices.Values(known), func(a, b string) int {
		return cmp.Or(cmp.Compare(distance[a], distance[b]), cmp.Compare(len(a), len(b)))
	})
	return sorted[:min(n, len(sorted))]
}

// Meant returns the known name that an unknown one is a slip for. Unlike
// Nearest it gives none rather than a far one, which a caller would go on to use.
func Meant(name string, known []string) (meant string, found bool) {
	typed := plainName(Excerpt(name))
	if typed == "name" { // part of several names, but a stand-in only for this one
		known = slices.DeleteFunc(slices.Clone(known), func(other string) bool { return other != "subscriptionName" && other != "name" })
	}
	near := slices.DeleteFunc(slices.Clone(known), func(other string) bool { return !isSlip(typed, plainName(other)) })
	if len(near) == 0 {
		return "", false
	}
	return Nearest(typed, near, 1)[0], true
}

var separators = strings.NewReplacer("_", "", "-", "")

func plainName(name string) string { return strings.ToLower(separators.Replace(name)) }

// isSlip reports whether typed is a part of known, or known with a letter in four wrong or two swapped.
func isSlip(typed, known string) bool {
	distance := levenshtein.ComputeDistance(typed, known)
	swapped := distance == 2 && slices.Equal(slices.Sorted(slices.Values([]rune(typed))), slices.Sorted(slices.Values([]rune(known))))
	return distance <= max(1, len(typed)/4) || swapped || len(typed) > 2 && strings.Contains(known, typed)
}
