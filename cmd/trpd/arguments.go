package main

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/setting"
)

// noArguments refuses stray words, such as the second file of a glob that the shell expanded.
func noArguments(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("%s takes no arguments, got %q", cmd.Name(), args[0])
	}
	return nil
}

func oneArgument(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("%s takes one argument, %s", cmd.Name(), what)
		}
		return nil
	}
}

// parseRunID reads the number of a run from an argument.
func parseRunID(text string) (int64, error) {
	id, err := strconv.ParseInt(text, 10, 64)
	if err != nil || id <= 0 {
		return 0, fault.Input.Errorf("%q is not the number of a run; trpd runs lists them", text)
	}
	return id, nil
}

// symbolArguments returns the arguments as symbols, sorted and each once.
func symbolArguments(args []string) []string {
	symbols := setting.Canonical(args)
	slices.Sort(symbols)
	return slices.Compact(symbols)
}
