package main

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"text/template"

	"github.com/spf13/cobra"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
)

//go:embed init.yaml.tmpl
var starterTemplate string

func newInitCommand(c *cli) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Write a commented trpd.yaml to start from",
		Long: `Writes the settings that most books need, each with a comment, to trpd.yaml or to the
file named by --config. They trade on the built-in paper broker. A file that exists is
never replaced.`,
		Example: `  trpd init
  trpd init --prices data/closes.csv --signals 'signals/*.csv'
  trpd init --config books/hrp.yaml --method hrp`,
		RunE: func(*cobra.Command, []string) error {
			path := cmp.Or(c.configPath(), defaultConfig)
			text, err := c.starter(filepath.Dir(path))
			if err != nil {
				return err
			}
			if err := writeStarter(path, text); err != nil {
				return err
			}
			flag := ""
			if c.configFile != "" && path != defaultConfig {
				flag = " --config " + path
			}
			p := c.printer()
			p.Textf("Wrote %s. Check where it looks for prices and signals, then:", path)
			p.Textf("  trpd weights%s     show the book\n  trpd plan%[1]s        show the orders, and send none\n"+
				"  trpd rebalance%[1]s   trade on the built-in paper broker", flag)
			return p.Err()
		},
	}
	c.inputFlags(cmd)
	c.methodFlag(cmd)
	return cmd
}

// starter returns the text of a settings file in dir that holds what the flags say.
func (c *cli) starter(dir string) (string, error) {
	if len(c.set) > 0 {
		return "", fault.Input.Errorf(
			"init takes --prices, --signals and --method; for other settings, edit the file that it writes")
	}
	s, err := config.Load(config.Sources{Set: c.shorthands()})
	if err != nil {
		return "", err
	}
	s.Prices.Path, s.Signals.Path = relativeTo(dir, s.Prices.Path), relativeTo(dir, s.Signals.Path)
	var text strings.Builder
	t := template.Must(template.New("").Funcs(template.FuncMap{
		"quote": strconv.Quote, "hasPrefix": strings.HasPrefix,
	}).Parse(starterTemplate))
	if err := t.Execute(&text, s); err != nil {
		return "", fmt.Errorf("fill in the settings: %w", err)
	}
	return text.String(), nil
}

// relativeTo respells a path from the working directory so that it holds in a file in dir.
func relativeTo(dir, path string) string {
	if path == "" || path == "-" || filepath.IsAbs(path) || strings.HasPrefix(path, "~/") {
		return path
	}
	if rel, err := filepath.Rel(dir, path); err == nil {
		return rel
	}
	if abs, err := filepath.Abs(path); err == nil {
		return abs
	}
	return path
}

func writeStarter(path, text string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return fmt.Errorf("write the settings: %w", err)
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return fault.Input.Errorf("%s already exists; edit it, or name a new file with --config", path)
	}
	if err == nil {
		_, err = file.WriteString(text)
		err = errors.Join(err, file.Close())
	}
	if err != nil {
		return fmt.Errorf("write the settings: %w", err)
	}
	return nil
}
