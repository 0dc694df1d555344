package cycle_test

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/fault"
	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
)

// setFaults makes the day's requests and orders go wrong.
func (s *simulation) setFaults() {
	s.sim.SetFaults(alpacasim.Faults{
		Rate: oneOf(s.dice, 0, 0, 0.05, 0.15, 0.3), MaxDelay: oneOf(s.dice, 5*time.Second, 28*time.Second),
	})
	s.sim.SetLag(oneOf(s.dice, 0, 0, 3*time.Second, 10*time.Second, -5*time.Second))
	for range s.dice.IntN(4) {
		s.sim.AddRule(alpacasim.Rule{
			Symbol: oneOf(s.dice, s.stocks...), Times: s.dice.IntN(3),
			Behavior: alpacasim.Behavior(1 + s.dice.IntN(int(alpacasim.Replaced))),
		})
	}
}

// victim picks a symbol that is trpd's to trade.
func (s *simulation) victim() string { return oneOf(s.dice, s.stocks[3:]...) }

func (s *simulation) scale(symbol string, by float64) {
	if !s.delisted[symbol] {
		s.sim.SetPrice(symbol, math.Round(100*s.sim.Price(symbol)*by)/100)
	}
}

// drift moves each price by up to 2%.
func (s *simulation) drift() {
	for _, symbol := range s.stocks[2:] {
		s.scale(symbol, s.between(0.98, 1.02))
	}
}

// mishap may let one thing happen to the account.
func (s *simulation) mishap(p float64) {
	if s.chance(p) {
		oneOf(s.dice, s.tradeByHand, s.buyIn, s.bust, s.slump, s.squeeze, s.dividend, s.misread, s.misread,
			s.transfer, s.transfer, s.corporateAction, s.corporateAction, s.corporateAction)()
		s.wait(15 * time.Second) // By now the positions show it.
	}
}

// settled reports whether a symbol still trades, and has no corporate action under way.
func (s *simulation) settled(symbol string) bool {
	return !s.delisted[symbol] && s.day >= s.actedUntil[symbol]
}

func (s *simulation) tradeByHand() {
	symbol := s.victim()
	if !s.settled(symbol) {
		return
	}
	if _, err := s.sim.PlaceForeign(symbol, shares(oneOf[int64](s.dice, -3, 2)), decimal.Zero); err == nil {
		s.say("a trade by hand in", symbol)
		s.meddled[symbol], s.upset = true, true
	}
}

func (s *simulation) buyIn() {
	for _, symbol := range s.stocks[3:] {
		if s.chance(0.5) && s.settled(symbol) && s.sim.BuyIn(symbol, oneOf(s.dice, decimal.Zero, shares(9))) {
			s.say("a buy-in of", symbol)
			s.meddled[symbol], s.upset = true, true
		}
	}
}

// bust takes back the latest fill, if that is today's or yesterday's and trpd has it on record.
func (s *simulation) bust() {
	fills := s.sim.Fills()
	if len(fills) == 0 || s.twinned || len(must(s.book.OpenOrders(context.Background()))) > 0 {
		return
	}
	f, before := fills[len(fills)-1], s.sim.Volume()
	if !f.Foreign && s.clock.Now().Sub(f.At) < 30*time.Hour && s.settled(f.Symbol) && s.day > s.excusedUntil &&
		s.sim.Bust(f.OrderID) {
		s.say("a busted fill in", f.Symbol)
		s.meddled[f.Symbol], s.offRecord = true, s.offRecord.Add(before).Sub(s.sim.Volume())
	}
}

// slump moves every price against the book.
func (s *simulation) slump() {
	by, held := s.between(0.02, 0.12), s.held()
	s.say(fmt.Sprintf("a slump of %.3f", by))
	for _, symbol := range s.stocks[3:] {
		if s.settled(symbol) {
			s.scale(symbol, 1-by*float64(held[symbol].Sign()))
		}
	}
	s.upset, s.torn, s.shaken = true, true, true
}

// squeeze gives one price a jump that often has just the size of a split.
func (s *simulation) squeeze() {
	symbol, by := s.victim(), oneOf(s.dice, 2, 2, 1.7, 0.5, 0.66)
	if s.settled(symbol) && s.sim.Truth().Equity > 0.7*s.opening {
		s.say(fmt.Sprint("a squeeze by ", by, " of"), symbol)
		before := s.sim.Truth().Equity
		s.scale(symbol, by)
		s.squeezed = append(s.squeezed, jump{s.day, s.sim.Truth().Equity - before})
		s.meddled[symbol] = true
		s.excuse(1)
	}
}

func (s *simulation) dividend() {
	if symbol := s.victim(); s.settled(symbol) {
		s.say("a dividend of", symbol)
		s.sim.Dividend(symbol, math.Round(s.sim.Price(symbol))/100, oneOf(s.dice, 0, 48*time.Hour))
		s.sim.Pay("FEE", "", shares(-15))
	}
}

// misread gives a wrong equity. Two low readings in a row would be a loss that nobody can tell from a real one,
// and each process reads the account once before the reading that it marks.
func (s *simulation) misread() {
	by, readings := oneOf(s.dice, 0, 0.5, 0.9, 1.1, 3.5), 2
	if by > 1 {
		readings = oneOf(s.dice, 2, 4, 9)
	} else if s.day <= s.excusedUntil {
		return
	}
	s.say(fmt.Sprint(readings, " readings of equity times ", by))
	truth := s.sim.Truth()
	s.sim.Misread(readings, decimal.NewFromFloat((truth.Equity-truth.InTransit)*by).Round(2))
	s.excuse(1)
}

// transfer moves cash. Only a deposit can be listed late, since such a withdrawal cannot be told from a loss.
func (s *simulation) transfer() {
	if s.day <= s.excusedUntil {
		return
	}
	t := alpacasim.Transfer{Cash: shares(oneOf[int64](s.dice, 800, 4000, 25000))}
	late := oneOf(s.dice, 0, 2*time.Hour, 24*time.Hour, 48*time.Hour)
	switch s.dice.IntN(3) {
	case 0:
		t.Cash, t.Arrives = t.Cash.Div(shares(-2)), late
	case 1:
		t.Arrives = late
	case 2:
		t.Listed = late
	}
	if math.Abs(s.sim.Truth().Flows+t.Cash.InexactFloat64()-10000) > 30000 || t.Listed > 0 && t.Cash.IntPart() < 1000 {
		return
	}
	s.say(fmt.Sprintf("a transfer: %+v", t))
	cancel := s.sim.Transfer(t)
	s.excuse(3)
	if day := s.day + 1 + s.dice.IntN(2); s.chance(0.3) {
		s.later[day] = append(s.later[day], func() { s.say("the transfer is cancelled"); cancel() })
	}
}

// corporateAction has its shares come late, or its report. A paper account applies none, and gets only splits.
func (s *simulation) corporateAction() {
	symbol, kind := s.victim(), s.dice.IntN(6)
	// An action takes effect before the day's first trade.
	if !s.settled(symbol) || s.paper && (kind > 2 || s.day <= s.excusedUntil) || s.clock.Now().Hour() > 9 ||
		s.twinned && s.twinDay == s.day {
		return
	}
	timing := oneOf(s.dice, alpacasim.Timing{}, alpacasim.Timing{Positions: time.Hour},
		alpacasim.Timing{Positions: 48 * time.Hour}, alpacasim.Timing{Positions: 48 * time.Hour, Removed: !s.paper})
	price := s.sim.Price(symbol)
	switch {
	case kind <= 2:
		rates := oneOf(s.dice, [2]int64{1, 2}, [2]int64{2, 3}, [2]int64{1, 10}, [2]int64{3, 2}, [2]int64{5, 1})
		if after := price * float64(rates[0]) / float64(rates[1]); after < 5 || after > 900 ||
			s.paper && rates[0] > rates[1] {
			return
		}
		if timing.Positions == 0 && s.chance(0.5) {
			timing.Published = 3 * time.Hour
		}
		// Part of a share that is on its way looks like one that has been paid out, and comes as a break.
		due := s.held()[symbol].Abs().InexactFloat64() * float64(rates[1]) / float64(rates[0])
		s.meddled[symbol] = s.meddled[symbol] || timing.Removed && due > 0 && due < 1
		s.sim.Split(symbol, rates[0], rates[1], timing)
	case kind <= 4:
		child := fmt.Sprint("KID", string(rune('A'+s.day)))
		s.sim.SpinOff(symbol, child, math.Round(price*s.between(10, 45))/100, timing)
		s.meddled[child], s.actedUntil[child] = s.meddled[symbol], s.day+4
	case len(s.delisted) > 0:
		return
	default:
		s.sim.CashMerger(symbol, price, timing)
		s.delisted[symbol] = true
	}
	s.say(fmt.Sprintf("action %d, %+v, of", kind, timing), symbol)
	s.actedUntil[symbol] = s.day + 4
	s.excuse(3)
}

// secondTrpd has another host take the positions for its own, and then trade at the same time as this one.
// They must stop before the book is far over its size, and adopting must put it right.
func (s *simulation) secondTrpd() {
	s.mark()
	status := s.status()
	if s.twinned || status.State != ledger.Active || status.OpenOrders > 0 || status.OpenBreaks > 1 ||
		status.FlattenSince != nil || s.day <= s.excusedUntil || s.settings.Execution.Style == "close" {
		return
	}
	s.say("a second trpd")
	s.freshInputs()
	other := s.hostOn(s.otherURL)
	mine := slices.Sorted(maps.Keys(s.held().without(s.foreign)))
	if len(mine) > 0 {
		other.adopt(mine...)
	}
	s.twinned, s.twinDay, s.twinning, s.onMark = true, s.day, true, nil
	before, _ := s.exposure(s.foreign)
	volume := s.recordedVolume()
	errs := atOnce(s.world, other)
	both := other.recordedVolume().IsPositive() && !s.recordedVolume().Equal(volume)
	if both && fault.Of(errs[0]) != fault.Stopped && fault.Of(errs[1]) != fault.Stopped {
		s.t.Fatalf("two hosts have traded at once, and neither has stopped: %v", errs)
	}
	size := s.capitalOf(s.sim.Truth()) * s.settings.Risk.Leverage
	if gross, _ := s.exposure(s.foreign); gross > max(before, size)+0.6*size {
		s.t.Fatalf("two hosts have taken gross from $%.0f to $%.0f", before, gross)
	}
	s.twinning, s.onMark, s.offRecord = false, s.judgeMark, s.offRecord.Sub(other.recordedVolume())
	for _, symbol := range slices.Concat(mine, s.stocks[3:]) {
		s.meddled[symbol] = true
	}
	s.mark()
	s.adoptBreaks()
}
