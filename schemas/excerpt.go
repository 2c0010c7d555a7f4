package schemas

// Excerpt shortens a caller's value so that an error can quote it.
func Excerpt(text string) string {
	if short := Truncate(text, 130); len(short) < len(text) {
		return short + "…"
	}
	return text
}

// Truncate keeps the first n characters of text.
func Truncate(text string, n int) string {
	for offset := range text {
		if n == 0 {
			return text[:offset]
		}
		n--
	}
	return text
}
