package main

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/internal/view/render"
)

// globalFlags gives every command --config and --set.
func (c *cli) globalFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.Var(textFlag{&c.configFile}, "config",
		"settings `FILE` (default: $TRPD_CONFIG, else ./trpd.yaml if it is there)")
	flags.StringArrayVar(&c.set, "set", nil, "override a setting, as `key=value`; repeatable")
	complete(root, "set", completeSetting)
}

// formatFlag adds --format, whose value is c.format.
func (c *cli) formatFlag(cmd *cobra.Command) {
	c.format = render.FormatTable
	cmd.Flags().Var(formatValue{&c.format}, "format", "print as `table|json|csv`")
	complete(cmd, "format", cobra.FixedCompletions(formats, cobra.ShellCompDirectiveNoFileComp))
}

// allFlag adds --all, which c.printer obeys.
func (c *cli) allFlag(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&c.all, "all", false, "show every row of a long table")
}

// asOfFlag adds --as-of, whose value is c.asOf.
func (c *cli) asOfFlag(cmd *cobra.Command) {
	cmd.Flags().Var(dateFlag{&c.asOf}, "as-of", "hide all data after this `DATE`, such as 2024-03-08")
}

// inputFlags adds --prices and --signals, which c.settings obeys.
func (c *cli) inputFlags(cmd *cobra.Command) {
	cmd.Flags().Var(textFlag{&c.prices}, "prices", "`SOURCE` of prices: a file, a folder or alpaca")
	cmd.Flags().Var(textFlag{&c.signals}, "signals",
		"`SOURCE` of signals: a file, a glob, - for standard input, a URL or momentum")
}

// methodFlag adds --method, which c.settings obeys.
func (c *cli) methodFlag(cmd *cobra.Command) {
	cmd.Flags().Var(textFlag{&c.method}, "method",
		"`NAME` of the allocator: "+strings.Join(choices("book.method"), ", "))
	complete(cmd, "method", cobra.FixedCompletions(choices("book.method"), cobra.ShellCompDirectiveNoFileComp))
}

// bookFlags adds the flags of a command that builds a book: --prices, --signals, --method, --as-of.
func (c *cli) bookFlags(cmd *cobra.Command) {
	c.inputFlags(cmd)
	c.methodFlag(cmd)
	c.asOfFlag(cmd)
}

func complete(cmd *cobra.Command, flag string, f cobra.CompletionFunc) {
	if err := cmd.RegisterFlagCompletionFunc(flag, f); err != nil {
		panic(err) // The flag does not exist.
	}
}

// choices returns the values that a setting may have, if they can be listed.
func choices(key string) []string {
	for _, f := range setting.Fields[config.Settings]() {
		if f.Key == key && f.Kind == setting.Bool {
			return []string{"true", "false"}
		} else if f.Key == key {
			return f.OneOf
		}
	}
	return nil
}

func completeSetting(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
	var words []string
	if key, _, ok := strings.Cut(typed, "="); ok {
		for _, value := range choices(key) {
			words = append(words, key+"="+value)
		}
		return words, cobra.ShellCompDirectiveNoFileComp
	}
	for _, f := range setting.Fields[config.Settings]() {
		if strings.HasPrefix(f.Key, typed) && !f.Secret {
			words = append(words, cobra.CompletionWithDesc(f.Key+"=", f.Doc))
		}
	}
	return words, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
}

// textFlag refuses an empty value. That is usually a shell variable that was not set, and going on
// with other settings or signals than were meant could trade the wrong book.
type textFlag struct{ value *string }

func (f textFlag) String() string { return *f.value }
func (textFlag) Type() string     { return "string" }

func (f textFlag) Set(text string) error {
	if strings.TrimSpace(text) == "" {
		return errors.New("the value is empty")
	}
	*f.value = text
	return nil
}

var formats = []string{string(render.FormatTable), string(render.FormatJSON), string(render.FormatCSV)}

type formatValue struct{ format *render.Format }

func (f formatValue) String() string { return string(*f.format) }
func (formatValue) Type() string     { return "format" }

func (f formatValue) Set(text string) error {
	text = strings.ToLower(text)
	if !slices.Contains(formats, text) {
		return errors.New("want table, json or csv")
	}
	*f.format = render.Format(text)
	return nil
}

// dateFlag reads a date as midnight in New York.
type dateFlag struct{ date *time.Time }

func (dateFlag) Type() string { return "date" }

func (f dateFlag) String() string {
	if f.date.IsZero() {
		return ""
	}
	return f.date.Format(time.DateOnly)
}

func (f dateFlag) Set(text string) error {
	for _, layout := range []string{"2006-1-2", "2006/1/2", "20060102"} {
		if t, err := time.ParseInLocation(layout, strings.TrimSpace(text), clock.NewYork); err == nil {
			*f.date = t
			return nil
		}
	}
	return errors.New("want a date with the year first, such as 2024-03-08")
}
