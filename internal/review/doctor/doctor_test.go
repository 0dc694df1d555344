package doctor

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"go.uber.org/goleak"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/schema"
	"github.com/trpd/trpd/signals"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var now = time.Date(2024, 3, 8, 12, 0, 0, 0, clock.NewYork)

// remote is a broker with one account, whose clock is ahead of ours by skew.
type remote struct {
	broker.Broker
	account broker.Account
	skew    time.Duration
}

func (r remote) Account(context.Context) (broker.Account, error) { return r.account, nil }
func (r remote) Clock(context.Context) (broker.Clock, error) {
	return broker.Clock{Now: now.Add(r.skew)}, nil
}

func newExam(r remote) *exam {
	return &exam{Setup: Setup{Settings: config.Default(), Clock: clock.NewVirtual(now), Remote: r}}
}

func (e *exam) wantLast(t *testing.T, status Status, class fault.Class, detail string) {
	t.Helper()
	if c := e.checks[len(e.checks)-1]; c.Status != status || c.class != class || !strings.Contains(c.Detail, detail) {
		t.Errorf("got %+v, want %s of class %d with %q", c, status, class, detail)
	}
}

func TestOnlyRealMoneyWantsAWebhook(t *testing.T) {
	e := newExam(remote{})
	e.checkSettings(t.Context())
	e.wantLast(t, Warn, 0, "no webhook")
	e.Traits.Simulated = true
	e.checkSettings(t.Context())
	e.wantLast(t, OK, 0, "book")
	e.Traits.Simulated, e.Settings.Alerts.Webhook = false, "http://127.0.0.1/hook"
	e.checkSettings(t.Context())
	e.wantLast(t, OK, 0, "book")
}

func TestAccount(t *testing.T) {
	funds := decimal.NewFromInt(5000)
	for _, c := range []struct {
		account broker.Account
		status  Status
		class   fault.Class
		detail  string
	}{
		{broker.Account{ID: "A1", Equity: funds}, OK, 0, "equity $5,000.00"},
		{broker.Account{ID: "B2", Equity: funds}, Fail, fault.Input, "belong to account B2"},
		{broker.Account{ID: "A1", Equity: funds, Blocked: "frozen"}, Fail, fault.Stopped, "no orders: frozen"},
		{broker.Account{ID: "A1"}, Fail, fault.Stopped, "equity of $0.00"},
	} {
		e := newExam(remote{account: c.account})
		e.Settings.Broker.Account = "A1"
		e.checkBroker(t.Context())
		e.wantLast(t, c.status, c.class, c.detail)
	}
}

func TestOnlyASignedMethodNeedsShorting(t *testing.T) {
	e := newExam(remote{})
	e.checkShorting(t.Context())
	e.wantLast(t, Skip, 0, "needs the broker")
	e.account = &broker.Account{}
	e.checkShorting(t.Context())
	e.wantLast(t, Fail, fault.Stopped, "cannot sell short")
	e.Settings.Book.Method = "hrp"
	e.checkShorting(t.Context())
	e.wantLast(t, OK, 0, "long-only")
}

func TestClockSkew(t *testing.T) {
	for _, c := range []struct {
		skew   time.Duration
		status Status
		class  fault.Class
		detail string
	}{
		{2 * time.Second, OK, 0, "within 2s"},
		{3 * time.Second, Warn, 0, "3s behind"},
		{-time.Minute, Warn, 0, "1m0s ahead"},
		{61 * time.Second, Fail, fault.Failed, "1m1s behind"},
	} {
		e := newExam(remote{skew: c.skew})
		e.account = &broker.Account{}
		e.checkClock(t.Context())
		e.wantLast(t, c.status, c.class, c.detail)
	}
}

func TestStalePricesFail(t *testing.T) {
	e := newExam(remote{})
	e.checkPrices(&signals.Prices{Times: []time.Time{clock.Day(now).AddDate(0, 0, -1)}})
	e.wantLast(t, OK, 0, "up to 2024-03-07")
	e.checkPrices(&signals.Prices{Times: []time.Time{clock.Day(now).AddDate(0, -1, 0)}})
	e.wantLast(t, Fail, fault.Stopped, "older than prices.max_age")
}

func TestTheFirstFailureGivesTheVerdict(t *testing.T) {
	e := newExam(remote{})
	e.warn("clock", "slow", "set it")
	if err := Verdict(e.checks); err != nil {
		t.Errorf("a warning gave %v", err)
	}
	e.fail("book", fault.Stopped.Errorf("halted; resume it"), "unused")
	e.fail("plan", errors.New("no route (tried a; tried b)"), "look again")
	if err := Verdict(e.checks); fault.Of(err) != fault.Stopped || err.Error() != "failed checks: book, plan" {
		t.Errorf("got %v", err)
	}
	if e.checks[1].Cure != "resume it" || e.checks[2].Cure != "look again" {
		t.Errorf("the cures are wrong in %+v", e.checks)
	}
}

func TestSecretsAreRedacted(t *testing.T) {
	s := config.Default()
	s.Broker.SecretKey = "open-sesame"
	if got := redact([]Check{{Detail: "bad key open-sesame"}}, s)[0].Detail; got != "bad key [broker.secret_key]" {
		t.Errorf("got %q", got)
	}
}

func TestTheSchemaVersionFollowsTheMigrations(t *testing.T) {
	files, err := os.ReadDir("../../../store/migrations")
	if err != nil || schema.Version != len(files) {
		t.Errorf("version %d, with %d migrations: %v", schema.Version, len(files), err)
	}
}
