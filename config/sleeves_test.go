package config_test

import (
	"bytes"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/testkit/must"
)

const twoSleeves = `risk.cap: 0.05
risk.neutral: market
trp.half_life: 63
signals.source: momentum
sleeves:
  Core-1:
    share: 0.6
    book.method: hrp
    book.universe: [AAPL, MSFT]
  overlay:
    share: 40%
    signals:
      path: alpha.csv
    risk:
      cap: 0.1
`

func TestSleeves_TakeTheRestFromTheTopLevel(t *testing.T) {
	path := file(t, twoSleeves)
	s := load(t, config.Sources{File: path})
	core, overlay := s.Alone(s.Sleeves[0]), s.Alone(s.Sleeves[1])
	if s.Sleeves[0].Name != "Core-1" || s.Sleeves[1].Share != 0.4 || core.Book.Universe != "AAPL,MSFT" ||
		core.Risk.Cap != 0.05 || core.TRP.HalfLife != 0 || core.Risk.Neutral != "none" || core.Sleeves != nil {
		t.Errorf("core is %v", core)
	}
	if overlay.Signals.Source != "file" || overlay.Signals.Path != filepath.Join(filepath.Dir(path), "alpha.csv") ||
		overlay.Risk.Cap != 0.1 || overlay.TRP.HalfLife != 63 || overlay.Risk.Neutral != "market" {
		t.Errorf("overlay is %v", overlay)
	}
	changed := must.Get(s.With("risk.cap=0.02", "sleeves.core_1.share=0.5"))
	if changed.Alone(changed.Sleeves[0]).Risk.Cap != 0.02 || changed.Alone(changed.Sleeves[1]).Risk.Cap != 0.1 ||
		changed.Sleeves[0].Share != 0.5 || s.Sleeves[0].Share != 0.6 {
		t.Errorf("overrides give %v", changed)
	}
	restored := must.Get(config.FromSnapshot(s.Snapshot()))
	if !bytes.Equal(restored.Snapshot(), s.Snapshot()) ||
		!bytes.Equal(restored.Alone(restored.Sleeves[1]).Snapshot(), overlay.Snapshot()) {
		t.Errorf("a snapshot gives %v", restored)
	}
}

func TestSleeves_ReadAlikeInEveryForm(t *testing.T) {
	want := load(t, config.Sources{Set: []string{"sleeves.a.risk.cap=0.2", "sleeves.a.share=0.5"}}).Snapshot()
	for _, src := range []config.Sources{
		{File: file(t, "sleeves.a.share: 0.5\nsleeves.a.risk.cap: 0.2")},
		{File: file(t, "sleeves:\n  a.share: 0.5\n  a.risk:\n    cap: 0.2")},
		{File: file(t, "sleeves.a: {share: 0.5, Risk.Cap: 0.2, trp: }")},
		{Env: []string{"TRPD_SLEEVES_A_SHARE=0.5", "TRPD_SLEEVES_A_RISK_CAP=0.2"}},
		{Env: []string{"TRPD_SLEEVES_A_RISK_CAP=0.2"}, Set: []string{"sleeves.a.share=0.5"}},
	} {
		if got := load(t, src).Snapshot(); !bytes.Equal(got, want) {
			t.Errorf("%+v gives %s", src, got)
		}
	}
}

func TestSleeves_Mistakes(t *testing.T) {
	for text, want := range map[string]string{
		"{a: {share: 0.7}, b: {share: 0.4}}": "add up to 1.1",
		"{a: {share: 0}}":                    "every share is 0",
		"{a: {share: -1}}":                   "sleeves.a.share: got",
		"{a: }":                              "sleeves.a.share: missing",
		"{a: 0.5}":                           "want a share and settings",
		"[a, b]":                             "want a share and settings",
		"{a b: {share: 1}}":                  "a sleeve's name",
		"{a: {shar: 1}}":                     "did you mean share?",
		"{a: {share: 1, risk.capp: 1}}":      "did you mean risk.cap?",
		"{a: {share: 1, execution: {style: close}}}":        "a.execution.style: this applies to the whole",
		"{a: {share: 1, book.capital: 5}}":                  "a sleeve cannot have it",
		"{a: {share: 1, book.name: x}}":                     "a sleeve cannot have it",
		"{a: {share: 1, risk.band: 0.3}}":                   "set it at the top level",
		"{a: {share: 1, risk.cap: 1, risk: {cap: 2}}}":      "already given",
		"{a: {share: 1, book.method: hrp, trp.damping: 3}}": ":1: sleeves.a.trp.damping: shrinks",
	} {
		refusal(t, config.Sources{File: file(t, "sleeves: "+text)}, want)
	}
	load(t, config.Sources{File: file(t, "sleeves: {a: {share: 0.1}, b: {share: 0.2}, c: {share: 0.7}}")})
}

func TestSleeves_HaveTheirOwnSecrets(t *testing.T) {
	dir := t.TempDir()
	must.Write(t, dir, "TRPD_SLEEVES_B_SIGNALS_TOKEN", "secret-of-b")
	s := load(t, config.Sources{
		File: file(t, `signals: {source: http, url: "https://one.example/top"}
sleeves:
  a: {share: 0.2, signals.url: "https://two.example/a?key=secret-in-url"}
  b: {share: 0.2}
  c: {share: 0.2, signals.url: "https://one.example/c"}
  d: {share: 0.2, signals.url: "https://two.example/d"}`),
		Env: []string{
			"TRPD_SIGNALS_TOKEN=secret-of-all", "CREDENTIALS_DIRECTORY=" + dir,
			"TRPD_SLEEVES_A_SIGNALS_TOKEN_FILE=" + must.Write(t, dir, "a", "secret-of-a"),
			"TRPD_SLEEVES_E_SIGNALS_TOKEN=secret-of-one-that-was-removed",
		},
	})
	s = must.Get(s.With())
	for i, want := range []string{"secret-of-a", "secret-of-b", "secret-of-all", ""} {
		if got := s.Alone(s.Sleeves[i]).Signals.Token; got != want {
			t.Errorf("sleeve %s has the token %q, want %q", s.Sleeves[i].Name, got, want)
		}
	}
	shown := fmt.Sprintf(
		"%s %v %+v %#v",
		s.Snapshot(),
		s,
		s.Sleeves,
		s.Sleeves,
	)
	if strings.Contains(shown, "secret-") {
		t.Errorf("a secret shows in %s", shown)
	}
}

func TestSalvage_TakesNoSleeveForTheBook(t *testing.T) {
	const damaged = "book.name: desk\n" + twoSleeves + "    share: [\nbroker.lag: 1s\n"
	s, err := config.Salvage(
		config.Sources{File: file(t, damaged)},
	)
	if err != nil || s.Book.Name != "desk" || s.Book.Method != "trp-sector" || s.Broker.Lag.Seconds() != 1 {
		t.Errorf("got %v, %v", s, err)
	}
	if s, err := config.Salvage(config.Sources{File: file(t, twoSleeves+"    book.name: other\n")}); err == nil {
		t.Errorf("got the book %s", s.Book.Name)
	}
}
