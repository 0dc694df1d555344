package config_test

import (
	"strings"
	"testing"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/setting"
)

func TestSnapshotRestoresEveryKind(t *testing.T) {
	s := load(t, config.Sources{Set: []string{
		"book.name=007", "book.capital=12345.678", "book.lookback=60", "trp.rho=0.30000000000000004", "trp.anchors=",
		"risk.rescale=no", "limits.restricted=NA,ON", "signals.max_age=90m", "execution.deadline=1h1s",
		"signals.query=select \"s\", 1\nfrom t", "signals.symbol_column=null",
	}})
	restored, err := config.FromSnapshot(s.Snapshot())
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range setting.Fields[config.Settings]() {
		if f.Get(restored) != f.Get(s) {
			t.Errorf("%s: got %q, want %q", f.Key, f.Get(restored), f.Get(s))
		}
	}
}

func TestSnapshotOfAnotherVersion(t *testing.T) {
	// Postgres stores 1e-200 without its exponent.
	s, err := config.FromSnapshot([]byte(`{"risk": {"cap": 0.02, "gone": [1]}, "other": {"key": 1},
		"trp": {"signal_floor": 0.` + strings.Repeat("0", 199) + `1}}`))
	if err != nil {
		t.Fatal(err)
	}
	if s.Risk.Cap != 0.02 || s.TRP.SignalFloor != 1e-200 || s.Risk.Leverage != 1 || s.Book.Method != "trp-sector" {
		t.Errorf("got %v", s)
	}
	for _, damaged := range []string{``, `[]`, `{"risk": 1}`, `{"risk": {"cap": "wide"}}`} {
		if _, err := config.FromSnapshot([]byte(damaged)); err == nil {
			t.Errorf("%q was accepted", damaged)
		}
	}
}
