package delivery

import (
	"slices"

	"warmhub-mcp/schemas"
)

// maxWithdrawn bounds what frequent rotation adds to a set, and to the search of each response.
const maxWithdrawn = 100

// inUse lists every text that would give away a value that is being sent.
func (held secrets) inUse(now schemas.Time) (texts []string) {
	for _, s := range sides {
		texts = append(texts, held.credentials(s, now).Secrets()...)
	}
	return texts
}

// withdraw notes which of the texts that were in use no longer are. A handler
// can quote one long after it got it, and the endpoint may still honour it.
func (held *secrets) withdraw(wereInUse []string, now schemas.Time) {
	held.Withdrawn = slices.DeleteFunc(held.Withdrawn, func(old retiringSecret) bool { return old.Until <= now })
	inUse := held.inUse(now)
	for _, text := range wereInUse {
		if !slices.Contains(inUse, text) {
			held.Withdrawn = append(held.Withdrawn, retiringSecret{Secret: text, Until: now.Add(rotationOverlap)})
		}
	}
	held.Withdrawn = held.Withdrawn[max(0, len(held.Withdrawn)-maxWithdrawn):]
}

// toRedact lists what must not be stored if a receiver echoes it.
func (held secrets) toRedact(now schemas.Time) []string {
	texts := held.inUse(now)
	for _, old := range held.Withdrawn {
		if now < old.Until {
			texts = append(texts, old.Secret)
		}
	}
	return texts
}
