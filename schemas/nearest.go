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
