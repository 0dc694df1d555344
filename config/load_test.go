package config_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/testkit/must"
)

func file(t *testing.T, text string) string {
	t.Helper()
	return must.Write(t, t.TempDir(), "trpd.yaml", text)
}

func load(t *testing.T, src config.Sources) *config.Settings {
	t.Helper()
	s, err := config.Load(src)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// refusal returns the text of the error that the sources must give.
func refusal(t *testing.T, src config.Sources, want ...string) string {
	t.Helper()
	_, err := config.Load(src)
	if fault.Of(err) != fault.Input {
		t.Fatalf("got %v, want an input error with %q", err, want)
	}
	for _, part := range want {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("got %q, want %q in it", err, part)
		}
	}
	return err.Error()
}

func TestDefaults(t *testing.T) {
	s := load(t, config.Sources{})
	if s.Book.Name != "main" || s.Book.Method != "trp-sector" || s.Broker.Kind != "paper" || s.Risk.Cap != 0.1 ||
		s.Paper.Cash.String() != "100000" || s.Execution.Deadline != 20*time.Minute || len(s.TRP.Anchors) != 11 ||
		s.Signals.MaxAge != (config.Age{TradingDays: 2}) {
		t.Errorf("got %v", s)
	}
	for _, text := range []string{"", "# nothing\n", "---\n", "risk:\n", "risk: {}\n",
		"risk:\n  cap:\n  leverage: ~\n"} {
		if got := load(t, config.Sources{File: file(t, text)}); string(got.Snapshot()) != string(s.Snapshot()) {
			t.Errorf("%q changed the settings to %v", text, got)
		}
	}
}

func TestLaterSourcesWin(t *testing.T) {
	s := load(t, config.Sources{
		File: file(t, "risk:\n  cap: 0.01\n  leverage: 2\ntrp.rho: 0.1\nbook: {groups: g.csv}\n"),
		Env:  []string{"TRPD_RISK_CAP=0.02", "TRPD_TRP_RHO=0.2", "TRPD_RISK_LEVERAGE=", "TRPD_SERVICE_HOST=x"},
		Set:  []string{"trp.rho=0.3", "TRP.Rho = 40%", "book.groups=", "trp.anchors="},
	})
	if s.Risk.Leverage != 2 || s.Risk.Cap != 0.02 || s.TRP.Rho != 0.4 ||
		s.Book.Groups != "" || len(s.TRP.Anchors) != 0 {
		t.Errorf("got %v", s)
	}
}

func TestAllProblemsComeAtOnce(t *testing.T) {
	refusal(t, config.Sources{
		File: file(t, "risk:\n  cpa: 1\n  leverage: 0\nbroker.kind: alpaca-live\n"),
		Env:  []string{"TRPD_BOOK_LOOKBAK=5", "TRPD_HRP_SELECT=x"},
		Set:  []string{"trp.rho=2"},
	},
		"6 problems",
		"trpd.yaml:2: unknown setting risk.cpa; did you mean risk.cap?",
		`trpd.yaml:3: risk.leverage: got "0", want a value above 0`,
		"trpd.yaml:4: broker.kind: alpaca-live trades real money",
		"TRPD_BOOK_LOOKBAK; did you mean TRPD_BOOK_LOOKBACK?",
		`TRPD_HRP_SELECT: hrp.select: got "x"`,
		`--set: trp.rho: got "2", want a value from 0 to 1; the nearest valid value is 1`)
}

func TestBadOverrides(t *testing.T) {
	for set, want := range map[string]string{
		"leverage=2":                       "did you mean risk.leverage?",
		"book.leverage=2":                  "did you mean risk.leverage?",
		"limits.max_draw=1":                "did you mean limits.max_drawdown?",
		"risk=1":                           "this is a section",
		"risk.cap":                         "has no value",
		"risk.leverage=":                   "the value is empty",
		"book.method=hpr":                  "did you mean hrp?",
		"book.name=a b":                    "book.name: want up to 40",
		"book.method=trp-groups":           "needs book.groups",
		"trp.root=fixed":                   "needs trp.root_symbol",
		"risk.min_weight=0.2":              "at most risk.cap",
		"risk.neutral=sector":              "book.groups, which is not set",
		"signals.source=http":              "needs signals.url",
		"signals.source=postgres":          "needs signals.query",
		"signals.max_age=-1h":              "trading days such as 2d",
		"http.listen=9466":                 "want host:port",
		"schedule.at=17:00":                "while the market is open",
		"schedule.cron=* *":                "want a cron expression",
		"limits.restricted=AAPL MSFT":      "commas between them",
		"risk.rescale=0 ;risk.group_cap=1": "excludes risk.group_cap",
		"risk.rescale=0 ;risk.band=0.3":    "excludes risk.band",
		"book.method=erc ;trp.half_life=9": "erc has none",
		"book.method=hrp ;trp.damping=30":  "hrp reads no signals",
	} {
		refusal(t, config.Sources{Set: strings.Split(set, " ;")}, want)
	}
}

func TestBadFiles(t *testing.T) {
	for text, want := range map[string]string{
		"risk:\n  cap: 0.1\nrisk.cap: 0.2\n": "trpd.yaml:3: risk.cap: already given on line 2",
		"risk:\n\tcap: 0.1\n":                "indent with spaces",
		"risk:\ncap: 0.1\n":                  "did you mean risk.cap?",
		"risk.cap=0.1\n":                     "want lines of key: value",
		"risk.cap: [1, 2]\n":                 "want a single value",
		"risk.cap: 0,05\n":                   "no comma",
		"risk.cap: .nan\n":                   "finite number",
		"trp.anchors: [[A]]\n":               "flat list",
		"risk: &a {cap: *a}\n":               "want a single value",
		"# ok\nbook.groups: caf\xe9.csv\n":   "line 2 is not UTF-8",
		`signals.query: "a\0"`:               "want UTF-8 text",
		strings.Repeat("#", 1<<20+1):         "larger than 1 MB",
	} {
		refusal(t, config.Sources{File: file(t, text)}, want)
	}
	refusal(t, config.Sources{File: filepath.Join(t.TempDir(), "absent.yaml")}, "absent.yaml: cannot read")
}

func TestSymbolsStaySymbols(t *testing.T) {
	s := load(t, config.Sources{File: file(t, `
limits:
  restricted: [NA, ON, TRUE, NULL, no, 1E3, brk-b, BRK B]
trp:
  root_symbol: NULL
  anchors:
    - Y
    - OFF
backtest.benchmark: TRUE
book.universe: [NA, ON]
`)})
	if want := []string{"NA", "ON", "TRUE", "NULL", "NO", "1E3", "BRK.B"}; !slices.Equal(s.Limits.Restricted, want) {
		t.Errorf("got %q, want %q", s.Limits.Restricted, want)
	}
	if s.TRP.RootSymbol != "NULL" || s.Backtest.Benchmark != "TRUE" || s.Book.Universe != "NA,ON" ||
		!slices.Equal(s.TRP.Anchors, []string{"Y", "OFF"}) {
		t.Errorf("got %v", s)
	}
}

func TestPaths(t *testing.T) {
	path := file(t, "prices.path: ../p.csv\nsignals.path: '-'\nstate_dir: ~/state\nbook: {groups: /g.csv, universe: "+
		"names}\n")
	dir := filepath.Dir(path)
	universe := must.Write(t, dir, "names", "AAPL\n")
	s := load(t, config.Sources{File: path, Env: []string{"HOME=/home/q", "TRPD_DATABASE_BIN_DIR=bin"}})
	got := []string{s.Prices.Path, s.Signals.Path, s.StateDir, s.Book.Groups, s.Book.Universe, s.Database.BinDir}
	want := []string{filepath.Join(dir, "../p.csv"), "-", "/home/q/state", "/g.csv", universe, "bin"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	const clean = "# Réglages\nrisk:\n  cap: 0.05\n"
	forms := []string{
		"\ufeff" + clean, strings.ReplaceAll(clean, "\n", "\r\n"), strings.ReplaceAll(clean, "\n", "\r"),
		strings.ReplaceAll(clean, " ", "\u00a0"), "Risk:\n    CAP: '5 %'  ",
	}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			text, err := unicode.UTF16(order, mark).NewEncoder().String(clean)
			if err != nil {
				t.Fatal(err)
			}
			forms = append(forms, text)
		}
	}
	for _, text := range forms {
		if s := load(t, config.Sources{File: file(t, text)}); s.Risk.Cap != 0.05 {
			t.Errorf("%q gave a cap of %v", text, s.Risk.Cap)
		}
	}
}

func TestWith(t *testing.T) {
	s := load(t, config.Sources{Set: []string{"risk.cap=0.03", "signals.token=hunter2"}})
	changed, err := s.With("trp.rho=0")
	if err != nil {
		t.Fatal(err)
	}
	changed.TRP.Anchors[0] = "OTHER"
	if changed.TRP.Rho != 0 || changed.Risk.Cap != 0.03 || changed.Signals.Token != "hunter2" {
		t.Errorf("got %v", changed)
	}
	if s.TRP.Rho != 0.5 || s.TRP.Anchors[0] != "XLB" {
		t.Errorf("the original became %v", s)
	}
	if _, err := s.With("risk.min_weight=0.05"); fault.Of(err) != fault.Input {
		t.Errorf("a threshold above the cap gave %v", err)
	}
}

// FuzzLoad checks that whatever loads can also be stored, restored and copied unchanged.
func FuzzLoad(f *testing.F) {
	f.Add("risk:\n  cap: 5%\nlimits.restricted: [NA, brk-b]\n", "paper.cash=1e-300", "TRPD_SIGNALS_MAX_AGE=6h")
	f.Add("a: &a [*a]\n---\nschedule: {cron: '0 45 9 * * MON'}", "schedule.at=close-20m", "TRPD_TRP_ANCHORS=a;b")
	f.Add("book:\n  universe: [A, B]\n", "signals.url=https://u:p@feed.example/x?k=1", "TRPD_TRP_ROOT_SYMBOL=brk b")
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text, set, variable string) {
		if strings.Contains(variable, "_FILE") || strings.Contains(variable, "CREDENTIALS") {
			return // These would read files that are not the test's.
		}
		s, err := config.Load(config.Sources{
			File: must.Write(t, dir, "trpd.yaml", text), Env: []string{variable}, Set: []string{set},
		})
		if err != nil {
			if fault.Of(err) != fault.Input {
				t.Fatalf("not an input error: %v", err)
			}
			return
		}
		restored, err := config.FromSnapshot(s.Snapshot())
		if err != nil || string(restored.Snapshot()) != string(s.Snapshot()) {
			t.Fatalf("%v\nwas restored as\n%v, %v", s, restored, err)
		}
		if copied, err := s.With(); err != nil || string(copied.Snapshot()) != string(s.Snapshot()) {
			t.Fatalf("%v\nwas copied as\n%v, %v", s, copied, err)
		}
	})
}
