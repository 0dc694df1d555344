package main

import (
	"cmp"
	"os"
	"os/user"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/trade/cycle"
)

// operatorFlags adds --reason and --by, and returns a function that gives their values.
func (c *cli) operatorFlags(cmd *cobra.Command) func() cycle.Operator {
	var by cycle.Operator
	cmd.Flags().StringVar(&by.Reason, "reason", "", "`TEXT` that says why, for the record")
	cmd.Flags().StringVar(&by.Name, "by", "", "`NAME` to record (default: the user and host)")
	return func() cycle.Operator {
		by.Name = cmp.Or(by.Name, c.whoami())
		return by
	}
}

// whoami names the person behind the command, also through sudo.
func (c *cli) whoami() string {
	name := c.getenv("SUDO_USER")
	if u, err := user.Current(); err == nil {
		name = cmp.Or(name, u.Username)
	}
	name = cmp.Or(name, c.getenv("USER"), "unknown")
	if host, err := os.Hostname(); err == nil {
		name += "@" + host
	}
	return name
}
