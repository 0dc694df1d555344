package main

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/app"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/topology"
)

// defaultConfig is the settings file that is read if it is there and no other is named.
const defaultConfig = "trpd.yaml"

// cli is what a command needs from the world, and the values of the flags that commands share.
type cli struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	env            []string
	clock          clock.Clock

	// command is the name of the command that is running.
	command    string
	configFile string
	set        []string
	// prices, signals and method are shorthands for settings.
	prices, signals, method string
	// format is empty, which prints as a table, for a command without the flag.
	format render.Format
	// asOf is midnight in New York on the date given, or zero for now.
	asOf time.Time
	all  bool

	app *app.App
}

func (c *cli) getenv(name string) string {
	for _, pair := range slices.Backward(c.env) {
		if value, ok := strings.CutPrefix(pair, name+"="); ok {
			return value
		}
	}
	return ""
}

// configPath returns the settings file in use, or "" if there is none.
func (c *cli) configPath() string {
	if c.configFile != "" {
		return c.configFile
	}
	if path := c.getenv("TRPD_CONFIG"); path != "" {
		return path
	}
	// A link to a missing file must be an error, not a silent return to the defaults.
	if _, err := os.Lstat(defaultConfig); err == nil {
		return defaultConfig
	}
	return ""
}

// sources returns where the settings come from.
func (c *cli) sources() config.Sources {
	return config.Sources{File: c.configPath(), Env: c.env, Set: slices.Concat(c.set, c.shorthands())}
}

// settings loads the settings afresh, so it also serves a reload.
func (c *cli) settings() (*config.Settings, error) {
	src := c.sources()
	s, err := config.Load(src)
	if err == nil {
		return s, c.checkShorthands(s)
	}
	if c.command != "halt" && c.command != "flatten" {
		return nil, err
	}
	// A daemon trades on with its old settings after a bad edit, which must not keep it from being stopped.
	s, needed := config.Salvage(src)
	if needed != nil {
		c.logger(config.Default()).Warn("there is a mistake in the settings", "error", err)
		return nil, needed
	}
	c.logger(s).Warn("going ahead despite a mistake in the settings", "error", err)
	c.app.Salvaged = true
	return s, nil
}

// inputPaths lists the files that settings read, which no output may replace.
func (c *cli) inputPaths(s *config.Settings) []string {
	paths := []string{c.configPath(), s.Prices.Path, s.Signals.Path, s.Book.Groups, s.Book.Universe}
	for _, sleeve := range s.Sleeves {
		own := s.Alone(sleeve)
		paths = append(paths, own.Signals.Path, own.Book.Groups, own.Book.Universe)
	}
	return slices.Clip(paths)
}

// shorthands spells out --prices, --signals and --method. Each also sets the source, so that it
// wins over a settings file that names another.
func (c *cli) shorthands() []string {
	var set []string
	switch c.prices {
	case "":
	case "alpaca":
		set = append(set, "prices.source=alpaca")
	default:
		set = append(set, "prices.source=file", "prices.path="+c.prices)
	}
	switch {
	case c.signals == "":
	case c.signals == "momentum":
		set = append(set, "signals.source=momentum")
	case strings.HasPrefix(c.signals, "http://"), strings.HasPrefix(c.signals, "https://"):
		set = append(set, "signals.source=http", "signals.url="+c.signals)
	default:
		set = append(set, "signals.source=file", "signals.path="+c.signals)
	}
	if c.method != "" {
		set = append(set, "book.method="+c.method)
	}
	return set
}

// checkShorthands refuses a --method or --signals that no sleeve would take, since the command would
// seem to have used it.
func (c *cli) checkShorthands(s *config.Settings) error {
	if len(s.Sleeves) == 0 {
		return nil
	}
	sleeves := plan.Sleeves(s)
	// A long-only sleeve reads a feed only for its symbols, which is not what is meant beside a signed one.
	readers := slices.DeleteFunc(slices.Clone(sleeves),
		func(sleeve plan.Sleeve) bool { return !topology.NeedsSignals(sleeve.Settings.Book.Method) })
	if len(readers) == 0 {
		readers = sleeves
	}
	methodUsed := c.method == "" || slices.ContainsFunc(sleeves,
		func(sleeve plan.Sleeve) bool { return sleeve.Settings.Book.Method == s.Book.Method })
	signalsUsed := c.signals == "" || slices.ContainsFunc(readers, func(sleeve plan.Sleeve) bool {
		own := sleeve.Settings.Signals
		return own.Source == s.Signals.Source && own.Path == s.Signals.Path && own.URL == s.Signals.URL
	})
	name := readers[0].Name
	switch {
	case !methodUsed:
		return fault.Input.Errorf("--method would change nothing, since each sleeve has its own; "+
			"use --set sleeves.%s.book.method=%s", name, s.Book.Method)
	case !signalsUsed:
		key := cmp.Or(map[string]string{"file": "path=FILE", "http": "url=URL"}[s.Signals.Source], "source=momentum")
		return fault.Input.Errorf("--signals does not reach sleeve %[1]s, which has its own feed; "+
			"use --set sleeves.%[1]s.signals.%[2]s", name, key)
	}
	return nil
}

// printer returns a printer of results.
func (c *cli) printer() *render.Printer {
	p := render.NewPrinter(c.stdout, c.getenv)
	p.All = c.all
	return p
}

// show prints a result in the format asked for. The notes of a CSV go to the log.
func (c *cli) show(s *config.Settings, out render.Output) error {
	if c.format == render.FormatCSV {
		for _, note := range out.Notes {
			c.logger(s).Info(note)
		}
	}
	return c.printer().Show(c.format, out)
}

// logger returns short lines for a person, and a structured log for the daemon or if log.format is json.
func (c *cli) logger(s *config.Settings) *slog.Logger {
	var level slog.Level
	if level.UnmarshalText([]byte(s.Log.Level)) != nil {
		level = slog.LevelInfo
	}
	switch options := (&slog.HandlerOptions{Level: level}); {
	case s.Log.Format == "json":
		return slog.New(slog.NewJSONHandler(c.stderr, options))
	case c.command == "run":
		return slog.New(slog.NewTextHandler(c.stderr, options))
	}
	return slog.New(render.NewLogHandler(c.stderr, level, c.getenv))
}

// withBook loads the settings, opens the database and calls f.
func (c *cli) withBook(ctx context.Context, f func(*app.Book) error) error {
	s, err := c.settings()
	if err != nil {
		return err
	}
	return c.withDatabase(ctx, s, f)
}

// alerting lists the commands that can raise an alert. Each sends what is queued before it ends,
// since there may be no daemon to do so.
var alerting = []string{"rebalance", "halt", "resume", "flatten", "approve", "reconcile"}

// withDatabase opens the database of settings that are already loaded, and calls f.
func (c *cli) withDatabase(ctx context.Context, s *config.Settings, f func(*app.Book) error) error {
	book, err := c.app.Open(ctx, s)
	if err != nil {
		return err
	}
	defer book.Close()
	if slices.Contains(alerting, c.command) {
		defer c.app.FlushAlerts(ctx, book)
	}
	return f(book)
}
