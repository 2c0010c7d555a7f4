package db

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"

	"warmhub-mcp/schemas"
)

var errNoDatabase = schemas.Errorf(schemas.CodeNotFound, "there is no database there yet").
	WithHint("Name yours with --db; most commands also take a server's --url. Unless --read-only is set, serve, stdio and sub create make a new one.")

// cannot is the error of opening or copying a whole database. It gives a
// driver's or the system's error a code, which becomes the command's exit code.
func cannot(ctx context.Context, action, location string, err error) error {
	if code := codeOf(err); code != "" && ctx.Err() == nil {
		err = schemas.Errorf(code, "%s", causeOf(err))
	}
	return fmt.Errorf("%s %s: %w", action, Describe(location), err)
}

// codeOf is empty for an error that has a code already, or is truly unexpected.
func codeOf(err error) schemas.Code {
	switch state := sqlState(err); {
	case has[*schemas.Error](err):
		return ""
	case state == noSuchDatabase:
		return schemas.CodeNotFound
	case strings.HasPrefix(state, "28"): // the role or its password
		return schemas.CodeUnauthenticated
	case state == insufficientPrivilege:
		return schemas.CodeForbidden
	case errors.Is(err, syscall.ENOTDIR):
		return schemas.CodeValidation
	case has[*pgconn.ConnectError](err), has[net.Error](err), errors.Is(err, io.ErrUnexpectedEOF), strings.HasPrefix(state, "57"), // 57 is a shutdown and its kin
		has[*fs.PathError](err), new(postgresBackend).classify(err).unavailable != nil, new(sqliteBackend).classify(err).unavailable != nil:
		return schemas.CodeUnavailable
	}
	return ""
}

func has[E error](err error) bool {
	_, found := errors.AsType[E](err)
	return found
}

// causeOf puts a failure to connect in one line. The driver lists every try, with
// TLS and without, and only the server's own answer or else the last try tells why.
func causeOf(err error) string {
	failure, ok := errors.AsType[*pgconn.ConnectError](err)
	if !ok {
		return err.Error()
	}
	cause := failure.Unwrap()
	var tries interface{ Unwrap() []error }
	if answer, ok := errors.AsType[*pgconn.PgError](cause); ok {
		cause = answer
	} else if errors.As(cause, &tries) {
		cause = tries.Unwrap()[len(tries.Unwrap())-1]
	}
	return "failed to connect: " + cause.Error()
}
