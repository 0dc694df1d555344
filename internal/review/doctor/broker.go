package doctor

import (
	"context"
	"fmt"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar/schedule"
	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/internal/view/render"
	"github.com/trpd/trpd/topology"
)

const (
	// Skew beyond noticeableSkew shows that nothing sets the clock. Beyond harmfulSkew, slots near
	// the open or the close can fall outside the session.
	noticeableSkew = 2 * time.Second
	harmfulSkew    = time.Minute

	cureKeys = "check the keys, broker.kind and the network; paper and live accounts have different keys"
)

func (e *exam) checkBroker(ctx context.Context) {
	const name = "broker"
	var account broker.Account
	err := e.BrokerErr
	switch {
	case err != nil:
	case e.Remote != nil:
		account, err = e.Remote.Account(ctx)
	case e.db == nil:
		e.skip(name, "the database, where the built-in broker keeps its account")
		return
	case e.inputs == nil:
		e.skip(name, "the signals and prices, by which the built-in broker values its account")
		return
	default:
		account, err = e.Engine(e.db).Broker.Account(ctx)
	}
	if err != nil {
		e.fail(name, err, cureKeys)
		return
	}
	e.account = &account
	b := e.Settings.Broker
	which := fmt.Sprintf("%s account %s", b.Kind, account.ID)
	if e.Traits.InProcess {
		which = "the built-in paper account"
	}
	switch {
	case !e.Traits.InProcess && b.Account != "" && b.Account != account.ID:
		e.reject(name, fault.Input, fmt.Sprintf("broker.account is %q, but the keys belong to account %s",
			b.Account, account.ID), "correct one or the other")
	case account.Blocked != "":
		e.reject(name, fault.Stopped, which+" takes no orders: "+account.Blocked,
			"lift that in Alpaca's dashboard, or ask its support")
	case !account.Equity.IsPositive():
		e.reject(name, fault.Stopped, fmt.Sprintf("%s has an equity of %s", which, render.Money(account.Equity)),
			"fund the account")
	default:
		e.ok(name, "%s: equity %s, buying power %s",
			which, render.Money(account.Equity), render.Money(account.BuyingPower))
	}
}

func (e *exam) checkShorting(context.Context) {
	const name = "shorting"
	var method string
	for _, sleeve := range plan.Sleeves(e.Settings) {
		if method = sleeve.Settings.Book.Method; topology.NeedsSignals(method) {
			break
		}
	}
	cure := "turn on margin and shorting at Alpaca, which needs $2,000 of equity, or choose a long-only book.method"
	if e.Traits.InProcess {
		cure = "set paper.multiplier to 2 and paper.cash to at least 2000, or choose a long-only book.method"
	}
	switch {
	case !topology.NeedsSignals(method):
		e.ok(name, "not needed: %s is long-only", method)
	case e.account == nil:
		e.skip(name, "the broker")
	case e.account.CanShort:
		e.ok(name, "allowed")
	default:
		e.reject(name, fault.Stopped, "the account cannot sell short, which "+method+" needs for negative signals",
			cure)
	}
}

func (e *exam) checkData(ctx context.Context) {
	const name = "data"
	if e.Data == nil {
		return
	}
	plan, err := e.Data.CheckData(ctx)
	switch {
	case err != nil && plan != "":
		e.reject(name, fault.Input, "prices.feed is sip, which Alpaca's "+plan+" plan lacks",
			"set prices.feed to iex, or subscribe")
	case err != nil:
		e.fail(name, err, "check the keys, broker.data_url and the network")
	default:
		e.ok(name, "Alpaca's %s plan, with quotes from %s", plan, e.Settings.Prices.Feed)
	}
}

func (e *exam) checkClock(ctx context.Context) {
	const name, cure = "clock", "keep this machine's clock set, as with timedatectl set-ntp true"
	if e.Traits.InProcess {
		return
	}
	if e.account == nil {
		e.skip(name, "the broker")
		return
	}
	asked := e.Clock.Now()
	market, err := e.Remote.Clock(ctx)
	if err != nil {
		e.fail(name, err, cureKeys)
		return
	}
	// Alpaca read its clock somewhere between the request and the reply, so only the excess is skew.
	skew, way := market.Now.Sub(e.Clock.Now()), "behind"
	if ahead := asked.Sub(market.Now); ahead > skew {
		skew, way = ahead, "ahead of"
	}
	detail := fmt.Sprintf("this machine is %s %s Alpaca", skew.Round(time.Second), way)
	switch {
	case skew > harmfulSkew:
		e.reject(name, fault.Failed, detail, cure)
	case skew > noticeableSkew:
		e.warn(name, detail, cure)
	default:
		e.ok(name, "within %s of Alpaca's", noticeableSkew)
	}
}

func (e *exam) checkSchedule(ctx context.Context) {
	const name, cure = "schedule", "choose a time at which the market is open"
	var reached broker.Broker
	if e.account != nil {
		reached = e.Remote
	}
	s := e.Settings.Schedule
	rule, err := schedule.Parse(s.At, s.Days, s.Cron)
	var next time.Time
	if err == nil {
		slots, days := rule.AtBroker(reached, e.Traits, s.RetryFor)
		next, err = slots.Next(ctx, days, e.Clock.Now())
	}
	if err != nil {
		e.fail(name, err, cure)
		return
	}
	e.ok(name, "%s; the next slot is %s", rule, render.Time(next))
}
