package cli

import (
	"os"
	"strings"

	"github.com/spf13/pflag"

	"warmhub-mcp/schemas"
)

// Annotations of a flag.
const (
	hasVariable  = "hasVariable"
	fromVariable = "fromVariable" // the environment has set it
)

// allowVariable lets the environment set a flag. It is for flags that configure
// a process or a connection. One call's arguments have no variable: a stray
// WARMHUB_CONFIRM would confirm every replay, and --status means several things.
func allowVariable(flag *pflag.Flag) { annotate(flag, hasVariable) }

func annotate(flag *pflag.Flag, key string) {
	if flag.Annotations == nil {
		flag.Annotations = map[string][]string{}
	}
	flag.Annotations[key] = []string{"true"}
}

func variableOf(flag string) string {
	return "WARMHUB_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

func applyVariables(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		value := strings.TrimSpace(os.Getenv(variableOf(flag.Name)))
		if flag.Changed || value == "" || flag.Annotations[hasVariable] == nil {
			return
		}
		if setErr := flag.Value.Set(value); setErr != nil {
			err = schemas.Invalid("%s is not a valid value for --%s: %v", variableOf(flag.Name), flag.Name, setErr)
			if expected := expectedBy(flag, setErr); expected != "" {
				err = schemas.Invalid("%s must be %s", variableOf(flag.Name), expected)
			}
		}
		flag.Changed = true
		annotate(flag, fromVariable)
	})
	return err
}
