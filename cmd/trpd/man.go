package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/setting"
)

func newManCommand(c *cli) *cobra.Command {
	return &cobra.Command{
		Use:     "man",
		Short:   "Print the manual page, in roff",
		Example: "  trpd man | man -l -",
		Hidden:  true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(c.stdout, manPage(cmd.Root()))
			return err
		},
	}
}

// roff builds a manual page.
type roff struct{ strings.Builder }

var roffEscapes = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, `"`, `\(dq`, "\n.", "\n\\&.")

// add writes a request and then text, which cannot be mistaken for one.
func (r *roff) add(request, text string) {
	r.WriteString(request)
	for _, c := range roffEscapes.Replace("\n" + text) {
		if c < 0x80 {
			r.WriteRune(c)
		} else {
			fmt.Fprintf(r, `\[u%04X]`, c)
		}
	}
	r.WriteString("\n")
}

func (r *roff) verbatim(text string) {
	r.add(".PP\n.nf", text)
	r.WriteString(".fi\n")
}

// paragraphs fills prose, and keeps the layout of paragraphs that have indented lines.
func (r *roff) paragraphs(text string) {
	for paragraph := range strings.SplitSeq(strings.TrimSpace(text), "\n\n") {
		if strings.Contains("\n"+paragraph, "\n ") {
			r.verbatim(paragraph)
		} else {
			r.add(".PP", paragraph)
		}
	}
}

func (r *roff) term(name, meaning string) {
	r.add(".TP\n.B", name)
	r.add(`.\"`, meaning)
}

func (r *roff) flags(flags *pflag.FlagSet) {
	flags.VisitAll(func(f *pflag.Flag) {
		if value, usage := pflag.UnquoteUsage(f); !f.Hidden && f.Name != "help" {
			r.term(strings.TrimSpace("--"+f.Name+" "+value), usage)
		}
	})
}

func manPage(root *cobra.Command) string {
	var r roff
	fmt.Fprintf(&r, ".TH TRPD 1 \"\" \"trpd %s\" \"User Commands\"\n.nh\n.ad l\n", buildVersion().Version)
	r.add(".SH NAME", "trpd - "+strings.ToLower(root.Short[:1])+root.Short[1:])
	r.add(".SH SYNOPSIS", "trpd COMMAND [flags]")
	description, _, _ := strings.Cut(root.Long, "Exit codes:")
	r.WriteString(".SH DESCRIPTION\n")
	r.paragraphs(description)
	r.WriteString(".SH OPTIONS\n")
	r.flags(root.PersistentFlags())
	r.WriteString(".SH COMMANDS\n")
	for _, cmd := range root.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		r.add(".SS", "trpd "+cmd.Use)
		r.paragraphs(cmd.Short + ".\n\n" + cmd.Long)
		r.flags(cmd.LocalNonPersistentFlags())
		if cmd.Example != "" {
			r.verbatim(cmd.Example)
		}
	}
	r.add(".SH SETTINGS", "Each is a key in trpd.yaml or for --set, and an environment variable: "+
		"risk.cap is TRPD_RISK_CAP.")
	for _, f := range setting.Fields[config.Settings]() {
		doc := f.Doc
		if len(f.OneOf) > 0 {
			doc += " One of " + strings.Join(f.OneOf, ", ") + "."
		}
		if f.Default != "" {
			doc += " Default: " + strings.ReplaceAll(f.Default, ",", ", ") + "."
		}
		r.term(f.Key, doc)
	}
	r.WriteString(".SH EXIT STATUS\n")
	r.verbatim(exitCodes)
	return r.String()
}
