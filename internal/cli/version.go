package cli

import (
	"cmp"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// version is set by a release: -ldflags "-X warmhub-mcp/internal/cli.version=v1.2.3".
var version string

// Version is the release's, or else what the Go toolchain recorded.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "(devel)" {
		return cmp.Or(version, info.Main.Version, "dev")
	}
	return cmp.Or(version, "dev")
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  warmhub-mcp version --json",
		Args:    cobra.NoArgs,
		Run: func(*cobra.Command, []string) {
			build := struct {
				Version  string `json:"version"`
				Go       string `json:"go"`
				Platform string `json:"platform"`
			}{Version(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
			a.show(build, func() { a.out.Linef("warmhub-mcp %s (%s, %s)", build.Version, build.Go, build.Platform) })
		},
	}
}
