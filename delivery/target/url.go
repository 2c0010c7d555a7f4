package target

import (
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"

	"warmhub-mcp/schemas"
)

// hostProfile maps names as browsers do. It lets underscores through, since
// container and intranet names have them.
var hostProfile = idna.New(idna.MapForLookup(), idna.BidiRule(), idna.StrictDomainName(false), idna.CheckHyphens(false))

// Parse applies the rules that need no address, and returns the URL as it
// should be requested. Its errors are a *Refusal.
func Parse(rawURL string) (*url.URL, error) {
	if len(rawURL) > schemas.MaxURLBytes {
		return nil, refuse("the URL is longer than %d bytes", schemas.MaxURLBytes)
	}
	u, err := url.Parse(rawURL)
	if err != nil || !utf8.ValidString(rawURL) {
		return nil, refuse("the URL is malformed") // err would quote the URL
	}
	if defaultPort(u.Scheme) == 0 {
		return nil, refuse("the scheme is not http or https")
	}
	if u.User != nil {
		return nil, refuse("the URL has a user or password")
	}
	if _, ok := portOf(u); !ok {
		return nil, refuse("the port is out of range")
	}
	host := asciiHost(u.Hostname())
	if err := checkHost(host, strings.HasPrefix(u.Host, "[")); err != nil {
		return nil, err
	}
	if host != u.Hostname() {
		u.Host = joinHost(host, u.Port())
	}
	u.RawQuery = escapeQuery(u.RawQuery)
	return u, nil
}

// Origin returns scheme://host[:port] in lower case and without a default
// port, or "" if rawURL is not an http or https URL.
func Origin(rawURL string) string {
	u, err := url.Parse(rawURL)
	if err != nil || defaultPort(u.Scheme) == 0 || u.Hostname() == "" {
		return ""
	}
	port, ok := portOf(u)
	if !ok {
		return ""
	}
	host := asciiHost(u.Hostname())
	if addr, err := netip.ParseAddr(host); err == nil {
		host = addr.String()
	}
	if port == defaultPort(u.Scheme) {
		return u.Scheme + "://" + joinHost(host, "")
	}
	return u.Scheme + "://" + joinHost(host, strconv.Itoa(int(port)))
}

// Mask hides the path and query, where tokens often are.
func Mask(rawURL string) string {
	if rawURL == "" {
		return ""
	}
	return Origin(rawURL) + "/***"
}

func defaultPort(scheme string) uint16 {
	switch scheme {
	case "http":
		return 80
	case "https":
		return 443
	default:
		return 0
	}
}

func portOf(u *url.URL) (uint16, bool) {
	if u.Port() == "" {
		return defaultPort(u.Scheme), true
	}
	port, err := strconv.ParseUint(u.Port(), 10, 16)
	return uint16(port), err == nil && port != 0
}

func joinHost(host, port string) string {
	return strings.TrimSuffix(net.JoinHostPort(host, port), ":")
}

func notASCII(c rune) bool { return c >= utf8.RuneSelf }

// asciiHost returns the host as DNS knows it. A name with no such form comes
// back as it is, for checkHost to refuse.
func asciiHost(host string) string {
	if !strings.ContainsFunc(host, notASCII) {
		return strings.ToLower(host)
	}
	if ascii, err := hostProfile.ToASCII(host); err == nil && utf8.ValidString(host) {
		return ascii
	}
	return host
}

// checkHost accepts a DNS name or a canonical IP literal, in lower case.
func checkHost(host string, bracketed bool) error {
	if bracketed {
		if addr, err := netip.ParseAddr(host); err != nil || !addr.Is6() || addr.Is4In6() || addr.Zone() != "" {
			return refuse("the host is not a canonical IPv6 address")
		}
		return nil
	}
	name := strings.TrimSuffix(host, ".")
	foreign := func(c rune) bool { return (c < 'a' || c > 'z') && (c < '0' || c > '9') && c != '-' && c != '_' }
	var last string
	for last = range strings.SplitSeq(name, ".") {
		if last == "" || len(last) > 63 || len(name) > 253 || strings.ContainsFunc(last, foreign) {
			return refuse("the host is not a DNS name")
		}
	}
	// Some resolvers read a name that ends in a number as an address: 127.1, 0x7f000001.
	hex, isHex := strings.CutPrefix(last, "0x")
	if strings.Trim(last, "0123456789") == "" || isHex && strings.Trim(hex, "0123456789abcdef") == "" {
		if _, err := netip.ParseAddr(host); err != nil {
			return refuse("the host is not a canonical IPv4 address")
		}
	}
	return nil
}

// escapeQuery escapes what net/http would write into the request line as it is.
func escapeQuery(query string) string {
	unfit := func(c rune) bool { return c == ' ' || notASCII(c) }
	if !strings.ContainsFunc(query, unfit) {
		return query
	}
	var escaped []byte
	for _, c := range []byte(query) {
		if unfit(rune(c)) {
			escaped = fmt.Appendf(escaped, "%%%02X", c)
		} else {
			escaped = append(escaped, c)
		}
	}
	return string(escaped)
}
