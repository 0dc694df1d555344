package main

import (
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/record/localpg"
	"github.com/trpd/trpd/internal/view/render"
)

// defaultConfig is the settings file that is read if it is there and no other is named.
const defaultConfig = "trpd.yaml"

// app is what a command needs from the world, and the values of the flags that commands share.
type app struct {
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

	// private is the private Postgres, once a command has needed it.
	private *localpg.Server
}

func (a *app) getenv(name string) string {
	for _, pair := range slices.Backward(a.env) {
		if value, ok := strings.CutPrefix(pair, name+"="); ok {
			return value
		}
	}
	return ""
}

// configPath returns the settings file in use, or "" if there is none.
func (a *app) configPath() string {
	if a.configFile != "" {
		return a.configFile
	}
	if path := a.getenv("TRPD_CONFIG"); path != "" {
		return path
	}
	// A link to a missing file must be an error, not a silent return to the defaults.
	if _, err := os.Lstat(defaultConfig); err == nil {
		return defaultConfig
	}
	return ""
}

// settings loads the settings afresh, so it also serves a reload.
func (a *app) settings() (*config.Settings, error) {
	src := config.Sources{File: a.configPath(), Env: a.env, Set: slices.Concat(a.set, a.shorthands())}
	s, err := config.Load(src)
	if err == nil || a.command != "halt" && a.command != "flatten" {
		return s, err
	}
	// A daemon trades on with its old settings after a bad edit, which must not keep it from being stopped.
	src.Ignore = []string{"signals", "trp", "nrp", "erc", "hrp", "risk", "execution", "limits",
		"schedule", "http", "log", "backtest", "report"}
	s, needed := config.Load(src)
	if needed != nil {
		return nil, needed
	}
	a.logger(s).Warn("going ahead despite a mistake in the settings", "error", err)
	return s, nil
}

// shorthands spells out --prices, --signals and --method. Each also sets the source, so that it
// wins over a settings file that names another.
func (a *app) shorthands() []string {
	var set []string
	switch a.prices {
	case "":
	case "alpaca":
		set = append(set, "prices.source=alpaca")
	default:
		set = append(set, "prices.source=file", "prices.path="+a.prices)
	}
	switch {
	case a.signals == "":
	case a.signals == "momentum":
		set = append(set, "signals.source=momentum")
	case strings.HasPrefix(a.signals, "http://"), strings.HasPrefix(a.signals, "https://"):
		set = append(set, "signals.source=http", "signals.url="+a.signals)
	default:
		set = append(set, "signals.source=file", "signals.path="+a.signals)
	}
	if a.method != "" {
		set = append(set, "book.method="+a.method)
	}
	return set
}

// printer returns a printer of results.
func (a *app) printer() *render.Printer {
	p := render.NewPrinter(a.stdout, a.getenv)
	p.All = a.all
	return p
}

// logger returns the log of a command that a person runs: short lines, unless log.format is json.
func (a *app) logger(s *config.Settings) *slog.Logger {
	if s.Log.Format == "json" || a.command == "run" {
		return a.daemonLogger(s)
	}
	return slog.New(render.NewLogHandler(a.stderr, logLevel(s), a.getenv))
}

// daemonLogger returns a structured log in the form of log.format.
func (a *app) daemonLogger(s *config.Settings) *slog.Logger {
	options := &slog.HandlerOptions{Level: logLevel(s)}
	if s.Log.Format == "json" {
		return slog.New(slog.NewJSONHandler(a.stderr, options))
	}
	return slog.New(slog.NewTextHandler(a.stderr, options))
}

func logLevel(s *config.Settings) slog.Level {
	var level slog.Level
	if level.UnmarshalText([]byte(s.Log.Level)) != nil {
		return slog.LevelInfo
	}
	return level
}
