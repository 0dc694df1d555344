package demo

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/localpg"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/internal/sim/market"
	"github.com/trpd/trpd/signals"
	"github.com/trpd/trpd/topology"
)

const stateDir, settingsFile = "state", "trpd.yaml"

// base is how the demo's settings differ from the defaults.
var base = []string{
	"state_dir=" + stateDir, "book.name=demo", "book.groups=groups.csv",
	"signals.path=signals.csv", "prices.path=prices.csv",
	"trp.anchors=XLE,XLF,XLK", "risk.neutral=market",
}

// suggested returns the settings that steady the demo's book, of those that the others allow.
func suggested(s *config.Settings) (set []string) {
	if topology.NeedsSignals(s.Book.Method) {
		set = append(set, "trp.half_life=63", "trp.damping=30")
	}
	if s.Risk.Rescale {
		set = append(set, "risk.band=0.3")
	}
	return set
}

// tunable matches the settings that name no file, server or account, and those that find
// Postgres's programs. It is a list of what is allowed, so a new setting stays out until it is added.
var tunable = regexp.MustCompile(`^((trp|nrp|erc|hrp|risk|paper|execution|limits)\..+|` +
	`book\.(method|capital|lookback|min_coverage|returns|covariance)|database\.(bin_dir|download|mirror))$`)

// findsPostgres matches the environment variables that reach the demo.
var findsPostgres = regexp.MustCompile(`^(HOME|TRPD_DATABASE_(BIN_DIR|DOWNLOAD|MIRROR|MIRROR_FILE))=`)

// settings returns the demo's own settings, with what the command line may change of them, and
// with the user's way to find Postgres.
func settings(user config.Sources, log *slog.Logger) (*config.Settings, error) {
	env := slices.DeleteFunc(slices.Clone(user.Env), func(pair string) bool { return !findsPostgres.MatchString(pair) })
	own, err := config.Load(config.Sources{File: user.File, Env: env})
	if err != nil {
		// The file may forbid downloads, for all that can be told.
		if own, err = config.Load(
			config.Sources{Env: append([]string{"TRPD_DATABASE_DOWNLOAD=false"}, env...)}); err != nil {
			return nil, err
		}
		log.Warn("cannot read " + user.File + ", so the demo looks for Postgres without it; trpd doctor says why")
	}
	s, err := config.Load(config.Sources{Set: base})
	if err != nil {
		return nil, err
	}
	s.Database.BinDir, s.Database.Download = own.Database.BinDir, own.Database.Download
	s.Database.Mirror = own.Database.Mirror
	asked, err := s.With(user.Set...)
	if err == nil {
		asked, err = s.With(append(suggested(asked), user.Set...)...)
	}
	if err != nil {
		return nil, err
	}
	for _, f := range setting.Fields[config.Settings]() {
		if tunable.MatchString(f.Key) {
			err = errors.Join(err, f.Set(s, f.Get(asked)))
		} else if f.Get(asked) != f.Get(s) {
			log.Warn("the demo ignores --set " + f.Key + ", and keeps to its own files, database and broker")
		}
	}
	if !topology.NeedsSignals(s.Book.Method) && s.Risk.Neutral == "market" {
		s.Risk.Neutral = "none" // A long-only book has no shorts to even it with.
	}
	if err == nil && s.Database.BinDir != "" {
		s.Database.BinDir, err = filepath.Abs(s.Database.BinDir)
	}
	return s, err
}

// settingsYAML spells out the settings that differ from the defaults, and a few that invite a change.
func settingsYAML(s *config.Settings) []byte {
	inviting := []string{"book.method", "trp.rho", "risk.leverage", "risk.cap", "broker.kind", "paper.cash"}
	text := bytes.NewBufferString("# Settings of the demo. The prices and signals in this folder are generated.\n\n")
	defaults, section := config.Default(), ""
	for _, f := range setting.Fields[config.Settings]() {
		if f.Secret || f.URL || f.Get(s) == f.Get(defaults) && !slices.Contains(inviting, f.Key) {
			continue
		}
		value := f.Get(s)
		if !plainYAML.MatchString(value) {
			value = strconv.Quote(value)
		}
		head, name, nested := strings.Cut(f.Key, ".")
		if !nested {
			fmt.Fprintf(text, "%s: %s\n", head, value)
			continue
		}
		if head != section {
			section = head
			fmt.Fprintf(text, "\n%s:\n", head)
		}
		fmt.Fprintf(text, "  # %s\n  %s: %s\n", f.Doc, name, value)
	}
	return text.Bytes()
}

var plainYAML = regexp.MustCompile(`^[a-z0-9][a-z0-9.-]*$`)

// newMarket returns three sectors of eight stocks: deep enough for a tree, which still fits a screen.
func newMarket() *market.Market {
	m := market.Generate(market.Options{Names: 88, Days: 3 * 252, Seed: 1})
	maps.DeleteFunc(m.Groups.Labels, func(_ string, labels []string) bool {
		return !slices.Contains([]string{"Energy", "Financials", "Technology"}, labels[0])
	})
	m.Prices = m.Prices.Select(slices.Sorted(slices.Values(append(m.Stocks(), "SPY", "XLE", "XLF", "XLK"))))
	return m
}

// monthEnds returns the last trading day of each month that has enough history for a signal.
func monthEnds(m *market.Market) []time.Time {
	var ends []time.Time
	days := m.Prices.Times[signals.MomentumRows:]
	for i, day := range days {
		if i == len(days)-1 || days[i+1].Month() != day.Month() {
			ends = append(ends, day)
		}
	}
	return ends
}

// writeFiles fills dir with the market, a signal for each stock at each month end, and the settings.
func writeFiles(dir string, m *market.Market, s *config.Settings) error {
	feed := bytes.NewBufferString("date,symbol,signal\n")
	for _, day := range monthEnds(m) {
		values, err := m.Signals(day)
		if err != nil {
			return err
		}
		for _, symbol := range slices.Sorted(maps.Keys(values)) {
			fmt.Fprintf(feed, "%s,%s,%.4f\n", day.Format(time.DateOnly), symbol, values[symbol])
		}
	}
	var prices, groups bytes.Buffer
	err := errors.Join(m.WritePrices(&prices), m.WriteGroups(&groups))
	for name, data := range map[string][]byte{
		s.Prices.Path: prices.Bytes(), s.Book.Groups: groups.Bytes(), s.Signals.Path: feed.Bytes(),
		settingsFile: settingsYAML(s),
	} {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), data, 0o644))
	}
	if err != nil {
		return fmt.Errorf("write the demo's files: %w", err)
	}
	return nil
}

// makeFolder returns an empty folder, temporary unless keep names it, and the way to remove
// all that the demo puts there.
func makeFolder(keep string, s *config.Settings) (dir string, remove func() error, err error) {
	if keep == "" {
		dir, err = localpg.TempStateDir()
		return dir, func() error { return os.RemoveAll(dir) }, err
	}
	entries, err := os.ReadDir(keep)
	created := errors.Is(err, fs.ErrNotExist)
	if created {
		err = os.MkdirAll(keep, 0o755)
	}
	if err != nil {
		return "", nil, fault.Input.Errorf("--keep: %w", err)
	}
	if len(entries) > 0 {
		return "", nil, fault.Input.Errorf("--keep: %s is not empty; name a new folder", keep)
	}
	return keep, func() (err error) {
		for _, name := range []string{stateDir, settingsFile, s.Prices.Path, s.Signals.Path, s.Book.Groups} {
			err = errors.Join(err, os.RemoveAll(filepath.Join(keep, name)))
		}
		if created {
			err = errors.Join(err, os.Remove(keep))
		}
		return err
	}, nil
}
