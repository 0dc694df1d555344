package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// commands lists every command under its heading in the help, in the order shown there.
func commands(c *cli) []commandGroup {
	return []commandGroup{
		{"Get started", []*cobra.Command{
			newDemoCommand(c),
			newInitCommand(c),
			newDoctorCommand(c),
		}},
		{"Trade", []*cobra.Command{
			newWeightsCommand(c),
			newPlanCommand(c),
			newRebalanceCommand(c),
			newRunCommand(c),
		}},
		{"Inspect", []*cobra.Command{
			newStatusCommand(c),
			newPositionsCommand(c),
			newPnlCommand(c),
			newRunsCommand(c),
			newOrdersCommand(c),
		}},
		{"Control", []*cobra.Command{
			newHaltCommand(c),
			newResumeCommand(c),
			newFlattenCommand(c),
			newApproveCommand(c),
			newReconcileCommand(c),
		}},
		{"Validate", []*cobra.Command{
			newBacktestCommand(c),
			newReportCommand(c),
			newExplainCommand(c),
			newReplayCommand(c),
		}},
		{maintain, []*cobra.Command{
			newMigrateCommand(c),
			newVersionCommand(c),
			newManCommand(c),
			newReloadCommand(c),
		}},
	}
}

const maintain = "Maintain"

type commandGroup struct {
	title    string
	commands []*cobra.Command
}

const exitCodes = `  0  success
  1  any failure not listed here
  2  a mistake in the command line, the settings or an input
  3  trading was refused: the book is halted, locked or waiting for approval, a limit
     would be broken, an input is too old, or the market is closed
  4  the target was not reached, a report does not pass, or a replay differs`

func init() { cobra.EnableCommandSorting = false }

func newRootCommand(c *cli) *cobra.Command {
	root := &cobra.Command{
		Use:   "trpd",
		Short: "Turn signed trading signals into a long/short book, and the book into orders",
		Long: `trpd turns signed trading signals into a long/short book, and the book into orders.

Settings come from trpd.yaml, then TRPD_* environment variables, then --set. Every
command works without a file. Results go to standard output, logs to standard error.

Exit codes:
` + exitCodes,
		Example: `  trpd demo
  trpd weights --prices prices.csv --signals signals.csv --tree
  trpd rebalance --prices prices.csv --signals signals.csv --set risk.neutral=market`,
		Version:       buildVersion().String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentPreRun = func(cmd *cobra.Command, _ []string) { c.command = cmd.Name() }
	root.SetVersionTemplate("{{.Version}}\n")
	root.Flags().Bool("version", false, "print the version") // Cobra's own would also claim -v.
	root.SetUsageTemplate(strings.ReplaceAll(root.UsageTemplate(), ".FlagUsages ", ".FlagUsagesWrapped 100 "))
	root.SetFlagErrorFunc(hintAtFormat)
	root.SetIn(c.stdin)
	root.SetOut(c.stdout)
	root.SetErr(c.stderr)
	c.globalFlags(root)
	for _, group := range commands(c) {
		if len(group.commands) > 0 {
			root.AddGroup(&cobra.Group{ID: group.title, Title: group.title + ":"})
		}
		for _, cmd := range group.commands {
			cmd.GroupID = group.title
			if cmd.Args == nil {
				cmd.Args = noArguments
			}
			root.AddCommand(cmd)
		}
	}
	root.SetHelpCommand(newHelpCommand())
	addCompletionCommand(root)
	return root
}

// hintAtFormat answers --json and --csv, which other tools have.
func hintAtFormat(cmd *cobra.Command, err error) error {
	var unknown *pflag.NotExistError
	if errors.As(err, &unknown) && cmd.Flag("format") != nil &&
		slices.Contains([]string{"json", "csv"}, unknown.GetSpecifiedName()) {
		return fmt.Errorf("%w; use --format %s", err, unknown.GetSpecifiedName())
	}
	return err
}

// addCompletionCommand adds cobra's, with examples, and makes an unknown shell an error.
func addCompletionCommand(root *cobra.Command) {
	root.SetCompletionCommandGroupID(maintain)
	root.InitDefaultCompletionCmd()
	cmd := root.Commands()[len(root.Commands())-1]
	cmd.Short = "Print the script that completes commands and settings in a shell"
	cmd.Example = "  source <(trpd completion bash)\n  trpd completion fish > ~/.config/fish/completions/trpd.fish"
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
}

// newHelpCommand replaces cobra's, which succeeds for a command that does not exist.
func newHelpCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "help [COMMAND]",
		Short:   "Show the help for a command",
		Example: "  trpd help weights",
		GroupID: maintain,
		Args: func(cmd *cobra.Command, args []string) error {
			_, _, err := cmd.Root().Find(args)
			return err
		},
		ValidArgsFunction: func(cmd *cobra.Command, _ []string, prefix string) ([]string, cobra.ShellCompDirective) {
			var names []string
			for _, c := range cmd.Root().Commands() {
				if c.IsAvailableCommand() && strings.HasPrefix(c.Name(), prefix) {
					names = append(names, c.Name())
				}
			}
			return names, cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			topic, _, err := cmd.Root().Find(args)
			if err != nil {
				return err
			}
			topic.InitDefaultHelpFlag()
			return topic.Help()
		},
	}
}

// markStart sets started once a command's own code runs. Any error before that is one of usage.
func markStart(cmd *cobra.Command, started *bool) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*started = true
			return run(cmd, args)
		}
	}
	for _, child := range cmd.Commands() {
		markStart(child, started)
	}
}
