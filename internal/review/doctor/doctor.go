// Package doctor checks all that a rebalance depends on, and says how to cure what is wrong. It
// goes on after a failed check, stores nothing and sends no order.
package doctor

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/alpaca"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/internal/trade/cycle"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/store"
)

// Status is the result of a check.
type Status string

// The results. Only Fail counts against the verdict.
const (
	OK   Status = "ok"
	Warn Status = "warn"
	Fail Status = "fail"
	// Skip is for a check that needs what an earlier one found wanting.
	Skip Status = "skip"
)

// Check is one finding.
type Check struct {
	Name   string
	Status Status
	Detail string
	// Cure is set for Warn and Fail.
	Cure  string
	class fault.Class
}

// Setup is a book, wired as for a rebalance.
type Setup struct {
	Settings *config.Settings
	// Origin says where the settings came from.
	Origin string
	Clock  clock.Clock
	// AsOf is the past day that Clock pretends to be on, or zero.
	AsOf time.Time
	// DatabaseURL starts the private Postgres, if that is the database.
	DatabaseURL func(context.Context) (string, error)
	Reader      source.Reader
	Load        func(context.Context) *cycle.Inputs
	Traits      broker.Traits
	// Remote is nil with the built-in broker, and Data is nil if nothing uses Alpaca's market data.
	Remote broker.Broker
	Data   *alpaca.MarketData
	// Engine returns an engine whose broker stores nothing.
	Engine func(*store.Store) *cycle.Engine
	// BrokerErr says why the broker could not be wired. Engine is then not called.
	BrokerErr error
}

// exam is what the checks have learnt so far. A field stays nil if its check failed.
type exam struct {
	Setup
	checks  []Check
	db      *store.Store
	book    *ledger.Book
	account *broker.Account
	inputs  *cycle.Inputs
}

// BadSettings is the whole report on settings that do not load, since every other check needs them.
func BadSettings(err error) []Check {
	e := new(exam)
	e.fail("settings", err, "correct them; docs/settings.md lists every key")
	return e.checks
}

// Run makes every check that applies. If the context ends, the checks so far are returned.
func Run(ctx context.Context, s Setup) []Check {
	e := &exam{Setup: s}
	defer func() {
		if e.db != nil {
			e.db.Close()
		}
	}()
	for _, check := range []func(context.Context){
		e.checkSettings, e.checkDatabase, e.checkInputs, e.checkBroker, e.checkShorting, e.checkOrders,
		e.checkData, e.checkClock, e.checkBook, e.checkPlan, e.checkSchedule,
	} {
		done := len(e.checks)
		if check(ctx); ctx.Err() != nil {
			e.checks = e.checks[:done]
			break
		}
	}
	return redact(e.checks, s.Settings)
}

// Verdict is nil if no check failed. Otherwise it has the class of the first failure.
func Verdict(checks []Check) error {
	var failed []string
	var class fault.Class
	for _, c := range checks {
		if c.Status == Fail {
			if failed = append(failed, c.Name); len(failed) == 1 {
				class = c.class
			}
		}
	}
	if failed == nil {
		return nil
	}
	return class.Errorf("failed checks: %s", strings.Join(failed, ", "))
}

func (e *exam) checkSettings(context.Context) {
	s := e.Settings
	detail := fmt.Sprintf("%s: book %s, %s, broker %s", e.Origin, s.Book.Name, plan.Method(s), s.Broker.Kind)
	if !e.Traits.Simulated && s.Alerts.Webhook == "" {
		e.warn("settings", detail+", and no webhook", "set alerts.webhook, so that you hear of a halt or a failed run")
		return
	}
	e.ok("settings", "%s", detail)
}

func (e *exam) ok(name, format string, args ...any) {
	e.checks = append(e.checks, Check{Name: name, Status: OK, Detail: fmt.Sprintf(format, args...)})
}

func (e *exam) warn(name, detail, cure string) {
	e.checks = append(e.checks, Check{Name: name, Status: Warn, Detail: detail, Cure: cure})
}

func (e *exam) skip(name, needs string) {
	e.checks = append(e.checks, Check{Name: name, Status: Skip, Detail: "needs " + needs})
}

// fail records err. Most of trpd's errors read "cause; cure", and the given cure is for the rest.
func (e *exam) fail(name string, err error, cure string) {
	detail := err.Error()
	cause, own, found := strings.Cut(detail, "; ")
	if found && !strings.Contains(detail, "\n") && strings.Count(cause, "(") == strings.Count(cause, ")") {
		detail, cure = cause, own
	}
	e.reject(name, fault.Of(err), detail, cure)
}

// reject records a failure that the doctor has found itself.
func (e *exam) reject(name string, class fault.Class, detail, cure string) {
	e.checks = append(e.checks, Check{Name: name, Status: Fail, Detail: detail, Cure: cure, class: class})
}

// redact guards against a server that repeats a secret in its error.
func redact(checks []Check, s *config.Settings) []Check {
	const shortest = 8 // Anything shorter may be part of a word.
	var pairs []string
	for _, f := range setting.Fields[config.Settings]() {
		for _, sleeve := range plan.Sleeves(s) {
			if value := f.Get(sleeve.Settings); f.Secret && len(value) >= shortest {
				pairs = append(pairs, value, "["+f.Key+"]")
			}
		}
	}
	hide := strings.NewReplacer(pairs...)
	for i, c := range checks {
		checks[i].Detail, checks[i].Cure = hide.Replace(c.Detail), hide.Replace(c.Cure)
	}
	return checks
}
