package daemon

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/testkit/must"
)

const (
	rulesFile = "../../deploy/prometheus/alerts.yaml"
	testsFile = "../../deploy/prometheus/alerts_test.yaml"
	runbook   = "../../docs/monitoring.md"
)

// scrape returns the metrics of a book that has traded, with one break of each kind.
func scrape(t *testing.T) (*world, string) {
	w := started(t, "schedule.mark_every=1h")
	w.until(at("2025-03-04 10:30"))
	held := must.Get(w.book.Holdings(t.Context()))[0]
	w.sim.SetPosition(held.Symbol, held.Qty.Add(decimal.NewFromInt(1)))
	w.sim.SetPosition("SPY", decimal.NewFromInt(3))
	w.sim.SetPosition("XLK", decimal.NewFromInt(3))
	w.until(at("2025-03-04 11:30"))
	w.webhook.report(w.log(), nil)
	var text string
	eventually(t, "the next run is stored", func() bool {
		_, text = get(w.daemon, "/metrics")
		return strings.Contains(text,
			fmt.Sprintf(`trpd_next_run_timestamp_seconds{book="main"} %g`, float64(at("2025-03-05 09:45").Unix())))
	})
	return w, text
}

func TestMetrics_DescribeTheBook(t *testing.T) {
	w, text := scrape(t)
	contains(t, text,
		`trpd_leader{book="main"} 1`, `trpd_postgres_up{book="main"} 1`, `trpd_broker_up{book="main"} 1`,
		`trpd_state{book="main",state="active"} 1`, `trpd_state{book="main",state="halted"} 0`,
		`trpd_runs{book="main",status="done"} 1`, `trpd_runs{book="main",status="missed"} 0`,
		`trpd_last_run_status{book="main",status="done"} 1`,
		`trpd_breaks{book="main"} 1`, `trpd_foreign_positions{book="main"} 2`, `trpd_positions{book="main"} 4`,
		fmt.Sprintf(`trpd_equity_dollars{book="main"} %g`, w.sim.Equity().InexactFloat64()),
		"process_start_time_seconds")
}

func TestRulesAndRunbook_NameWhatExists(t *testing.T) {
	_, text := scrape(t)
	rules, tests, docs := string(must.Get(os.ReadFile(rulesFile))), string(must.Get(os.ReadFile(testsFile))),
		string(must.Get(os.ReadFile(runbook)))
	each := func(pattern, in string, check func(match []string)) {
		matches := regexp.MustCompile(pattern).FindAllStringSubmatch(in, -1)
		if len(matches) == 0 {
			t.Errorf("nothing matches %s", pattern)
		}
		for _, match := range matches {
			check(match)
		}
	}
	exists := func(series string) {
		if !strings.Contains(text, "\n"+series) {
			t.Errorf("no series starts with %s", series)
		}
	}
	each(`trpd_\w+`, rules+docs, func(m []string) { exists(m[0] + `{book="main"`) })
	each(`(trpd_\w+)\{(\w+)=~?"([^"]+)"\}`, rules, func(m []string) {
		for value := range strings.SplitSeq(m[3], "|") {
			exists(fmt.Sprintf(`%s{book="main",%s=%q}`, m[1], m[2], value))
		}
	})
	each(`# TYPE (trpd_\w+)`, text, func(m []string) {
		if !strings.Contains(docs, "`"+m[1]+"`") {
			t.Errorf("%s is not in %s", m[1], runbook)
		}
	})
	each(`alert: (\w+)`, rules, func(m []string) {
		if !strings.Contains(docs, "`"+m[1]+"`") || !strings.Contains(tests, "alertname: "+m[1]+"\n") {
			t.Errorf("%s needs an entry in the runbook, and a test in which it fires", m[1])
		}
	})
}

func TestRulesAndMetrics_PassPromtool(t *testing.T) {
	if _, err := exec.LookPath("promtool"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("promtool is not installed; Debian has it in the package prometheus")
	}
	_, text := scrape(t)
	for _, args := range [][]string{{"check", "rules", rulesFile}, {"test", "rules", testsFile}, {"check", "metrics"}} {
		cmd := exec.Command("promtool", args...)
		cmd.Stdin = strings.NewReader(text)
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("promtool %v: %v\n%s", args, err, out)
		}
	}
}
