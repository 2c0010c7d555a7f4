package webhook

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"syscall"
	"time"

	"warmhub-mcp/delivery/target"
	"warmhub-mcp/schemas"
)

// Windows reports Winsock's numbers, which the portable names do not match.
var (
	refusedErrors     = []error{syscall.ECONNREFUSED, syscall.Errno(10061)}
	unreachableErrors = []error{syscall.EHOSTUNREACH, syscall.ENETUNREACH, syscall.Errno(10065), syscall.Errno(10051)}
	resetErrors       = []error{
		io.EOF, io.ErrUnexpectedEOF, net.ErrClosed,
		syscall.ECONNRESET, syscall.ECONNABORTED, syscall.EPIPE, syscall.Errno(10054), syscall.Errno(10053),
	}
)

// serverClosedIdle is the text of a net/http error that has no exported name or type.
const serverClosedIdle = "http: server closed idle connection"

// networkFault classifies an error, and gives the reason in our own words. An
// error's text is never passed on: it can quote the URL, a certificate's
// names, or whatever the receiver sent in place of HTTP.
func networkFault(err error) (fault schemas.Fault, reason string) {
	if proxyErr, ok := errors.AsType[*proxyError](err); ok {
		return schemas.FaultNetworkUnknown, proxyErr.Error()
	}
	if _, ok := errors.AsType[*net.DNSError](err); ok || errors.Is(err, target.ErrResolver) {
		return schemas.FaultResolver, "the DNS lookup failed"
	}
	if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() {
		return schemas.FaultTimeout, "the connection timed out"
	}
	// In TLS 1.3 a demand for a client certificate arrives after the handshake.
	if opErr, ok := errors.AsType[*net.OpError](err); ok && opErr.Op == "remote error" {
		return schemas.FaultTLS, "the receiver refused the TLS handshake; it may need a client certificate or another TLS version"
	}
	isAny := func(kinds []error) bool {
		return slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) })
	}
	switch {
	case isAny(refusedErrors):
		return schemas.FaultRefused, "connection refused"
	case isAny(resetErrors) || err.Error() == serverClosedIdle:
		return schemas.FaultReset, "connection reset or closed before an answer came"
	case isAny(unreachableErrors):
		return schemas.FaultNetworkUnknown, "no route to the host"
	case errors.Is(err, errHandshake):
		return tlsFault(err)
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return schemas.FaultNetworkUnknown, errno.Error() // the system's words, such as "too many open files"
	}
	if _, ok := errors.AsType[*net.OpError](err); ok {
		return schemas.FaultNetworkUnknown, "the connection failed"
	}
	return schemas.FaultNetworkUnknown, fmt.Sprintf("no valid HTTP answer with at most %d KiB of headers came", maxResponseHeaderBytes>>10)
}

func tlsFault(err error) (fault schemas.Fault, reason string) {
	if invalid, ok := errors.AsType[x509.CertificateInvalidError](err); ok && invalid.Reason == x509.Expired {
		return schemas.FaultTLSExpired, "the TLS certificate has expired or is not yet valid"
	}
	if _, ok := errors.AsType[x509.HostnameError](err); ok {
		return schemas.FaultTLSWrongHost, "the TLS certificate is for another host"
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return schemas.FaultTLSUntrusted, "the TLS certificate is self-signed or not from a trusted authority"
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return schemas.FaultTLS, "the port does not speak TLS"
	}
	return schemas.FaultTLS, "the TLS handshake failed"
}

// timeoutFault says what an attempt was doing when its time ran out.
func timeoutFault(during stage, timeout time.Duration) (fault schemas.Fault, reason string) {
	reason = "timed out after " + timeout.String()
	switch during {
	case stageDNS:
		return schemas.FaultResolver, reason + " in the DNS lookup"
	case stageConnect:
		return schemas.FaultTimeout, reason + " while connecting"
	case stageTLS:
		return schemas.FaultTimeout, reason + " in the TLS handshake"
	default:
		return schemas.FaultTimeout, reason + " waiting for an answer"
	}
}
