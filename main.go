// Command warmhub-mcp is a webhook sender that an AI agent can operate.
package main

import (
	"os"

	"warmhub-mcp/internal/cli"
)

func main() { os.Exit(cli.Main()) }
