// Package metrics serves a daemon's Prometheus metrics. Those of the book are read from Postgres at
// each scrape, so they survive restarts, cover one-shot commands and agree between daemons.
package metrics

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/trpd/trpd/internal/record/ledger"
)

// readTimeout is under the ten seconds that Prometheus allows a scrape by default.
const readTimeout = 5 * time.Second

// Daemon is the state of the process that is scraped.
type Daemon struct {
	Version string
	// Book is nil until Postgres has first been reached.
	Book                     *ledger.Book
	Leading, SettingsRefused bool
	// BrokerUp and WebhookUp are nil if the daemon does not use them.
	BrokerUp, WebhookUp *bool
	// Delay is the age of a slot that is being tried again.
	Delay time.Duration
}

// Handler serves the metrics of a book, calling state once a scrape.
func Handler(book string, state func() Daemon) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	registry.MustRegister(collector{book: book, state: state})
	// Compressing a few kilobytes would cost an idle daemon a megabyte.
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true})
}

type collector struct {
	book  string
	state func() Daemon
}

// Describe declares nothing, since what is unknown is left out of a scrape.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	d, s := c.state(), scrape{book: c.book, out: out}
	s.labelled("build_info", "Always 1, with the daemon's version.", "version", d.Version, 1)
	s.flag("leader", "1 if this daemon leads the book, 0 if it stands by.", &d.Leading)
	s.flag("settings_refused", "1 if the last reload was refused.", &d.SettingsRefused)
	s.flag("broker_up", "1 if the leader's last look at the account succeeded.", d.BrokerUp)
	s.flag("webhook_up", "0 while alerts cannot be delivered.", d.WebhookUp)
	s.gauge("run_delay_seconds", "Age of a slot that is being tried again, or 0.", d.Delay.Seconds())
	s.flag("postgres_up", "1 if Postgres answered for this scrape.", new(d.Book != nil && s.read(d.Book)))
}

// scrape writes gauges named trpd_*, each with the book as a label.
type scrape struct {
	book string
	out  chan<- prometheus.Metric
}

func (s scrape) write(name, help string, labels prometheus.Labels, value float64) {
	labels["book"] = s.book
	s.out <- prometheus.MustNewConstMetric(prometheus.NewDesc("trpd_"+name, help, nil, labels),
		prometheus.GaugeValue, value)
}

func (s scrape) gauge(name, help string, value float64) {
	s.write(name, help, prometheus.Labels{}, value)
}

func (s scrape) labelled(name, help, label, text string, value float64) {
	s.write(name, help, prometheus.Labels{label: text}, value)
}

func (s scrape) flag(name, help string, value *bool) {
	if value != nil {
		s.gauge(name, help, one(*value))
	}
}

func (s scrape) time(name, help string, t *time.Time) {
	if t != nil {
		s.gauge(name+"_timestamp_seconds", help, float64(t.Unix()))
	}
}

func one(yes bool) float64 {
	if yes {
		return 1
	}
	return 0
}

// Every state and status always has a series, so that a rule sees its first change.
var (
	states   = []ledger.State{ledger.Active, ledger.ReduceOnly, ledger.Halted}
	statuses = []ledger.RunStatus{
		ledger.Running, ledger.Done, ledger.Short, ledger.Stopped, ledger.Failed, ledger.Interrupted, ledger.Retired,
		ledger.Missed, ledger.Unchanged, ledger.AwaitingApproval, ledger.Approved, ledger.Expired,
	}
)

// read writes the book's metrics, and reports whether Postgres answered.
func (s scrape) read(book *ledger.Book) bool {
	ctx, cancel := context.WithTimeout(context.Background(), readTimeout)
	defer cancel()
	status, err := book.Status(ctx)
	if err != nil {
		return errors.Is(err, ledger.ErrNotFound)
	}
	vitals, err := book.Vitals(ctx)
	if err != nil {
		return false
	}
	for _, state := range states {
		s.labelled("state", "1 for the state that the book is in.", "state", string(state), one(state == status.State))
	}
	for _, is := range statuses {
		s.labelled("runs", "Number of the book's runs that have this status.",
			"status", string(is), float64(vitals.Runs[is]))
		s.labelled("last_run_status", "1 for the status of the latest run that was not unchanged.",
			"status", string(is), one(is == vitals.Outcome))
	}
	s.time("next_run", "The next slot of the schedule.", status.NextRunAt)
	s.time("last_run", "When the latest run started.", status.LastRunAt)
	s.time("last_done", "When a run last reached its target.", status.LastDoneAt)
	s.time("last_reconcile", "When the book was last compared with the broker.", vitals.ReconciledAt)
	s.gauge("positions", "Number of the book's positions.", float64(status.Positions))
	s.gauge("open_orders", "Number of orders that are working or unknown.", float64(status.OpenOrders))
	s.gauge("breaks", "Number of the book's own positions on which the broker disagrees.", float64(vitals.Own))
	s.gauge("foreign_positions", "Number of positions at the broker that the book did not open.",
		float64(vitals.Foreign))
	s.gauge("doubts", "Number of things that the latest mark could not be sure of.", float64(len(status.Doubts)))
	s.gauge(
		"flatten_pending",
		"1 while a flatten has been ordered and is not finished.",
		one(status.FlattenSince != nil),
	)
	if status.MarkedAt != nil {
		s.gauge("daily_profit_dollars", "Profit on the day of the latest mark.", status.DayProfit.InexactFloat64())
		s.gauge("equity_dollars", "Account equity at the latest mark.", status.Equity.InexactFloat64())
		s.gauge("gross_exposure_ratio", "Gross exposure, as a share of capital.", status.Gross)
		s.gauge("net_exposure_ratio", "Net exposure, as a share of capital.", status.Net)
		s.gauge("drawdown_ratio", "Loss from the high-water mark, net of deposits and withdrawals.", status.Drawdown)
		s.gauge("daily_return_ratio", "Return since the previous day's last mark, net of deposits and withdrawals.",
			vitals.DailyReturn)
	}
	return true
}
