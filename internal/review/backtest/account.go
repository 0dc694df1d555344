package backtest

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/badtick"
	"github.com/trpd/trpd/internal/money"
	"github.com/trpd/trpd/internal/money/fill"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

// minShortEquity is the least equity with which a broker lets an account short.
var minShortEquity = decimal.NewFromInt(2000)

// account keeps, to the last decimal, the balances of a paper account that is marked at every
// close and sends market orders. It has no orders to track or store, which makes it far quicker.
type account struct {
	prices      *signals.Prices
	columns     map[string]int
	assets      map[string]broker.Asset
	costs       fill.Model
	multiplier  decimal.Decimal
	delistAfter int

	today day
	// sheet has today's quotes, as those of its day sheetDay.
	sheet    *sheet
	sheetDay int
	// lastRow is that of the backtest's last day.
	lastRow int
	// long and short are the holdings' values at their marks, both positive.
	cash, long, short                      decimal.Decimal
	slippage, commission, borrow, interest decimal.Decimal
	// unbooked sums the fills that the balances do not yet show: what was paid, and the values traded.
	unbooked struct{ paid, long, short money.Sum }
	// holdings has an entry for each column of prices, and positions for each that is not zero.
	holdings  []holding
	positions map[string]decimal.Decimal
	// settled lists the former holdings that may yet turn out to have been halted.
	settled []settlement
	// quotes is kept between rebalances only to spare its memory.
	quotes map[string]decimal.Decimal
}

type holding struct {
	qty, mark decimal.Decimal
	// unquoted says that the mark is from an earlier day.
	unquoted bool
	// silent counts the days since the last price, believed or not, and doubted is that price if not.
	silent  int
	doubted float64
}

type settlement struct {
	holding
	column int
}

func newAccount(prices *signals.Prices, s *config.Settings) *account {
	n := len(prices.Symbols)
	a := &account{
		prices: prices, columns: make(map[string]int, n), assets: make(map[string]broker.Asset, n),
		costs: fill.Model{
			SlippageBps: s.Paper.SlippageBps, Commission: s.Paper.Commission,
			CommissionBps: s.Paper.CommissionBps, BorrowBps: s.Paper.BorrowBps,
			MarginRate: s.Paper.MarginRate, CashRate: s.Paper.CashRate,
		},
		multiplier: decimal.NewFromInt(int64(s.Paper.Multiplier)), delistAfter: s.Backtest.DelistAfter,
		cash: s.Paper.Cash, holdings: make([]holding, n),
		positions: map[string]decimal.Decimal{}, quotes: map[string]decimal.Decimal{},
	}
	for column, symbol := range prices.Symbols {
		a.columns[symbol], a.assets[symbol] = column, broker.Asset{Tradable: true, Shortable: true, Fractionable: true}
	}
	for _, symbol := range s.Paper.HardToBorrow {
		if asset, ok := a.assets[signals.Symbol(symbol)]; ok {
			asset.Shortable = false
			a.assets[signals.Symbol(symbol)] = asset
		}
	}
	return a
}

func (a *account) equity() decimal.Decimal { return a.cash.Add(a.long).Sub(a.short) }

// advance books borrow cost and interest at the old marks, and marks all holdings at d's close. It
// returns the symbols that it settled in cash for having had no price for too long, and those settled
// earlier that trade again.
func (a *account) advance(d day, quotes *sheet, sheetDay int) (settled, reopened []string) {
	if !a.today.date.IsZero() {
		const calendarDay = 24 * time.Hour
		days := int(d.date.Sub(a.today.date).Round(calendarDay) / calendarDay)
		fee, earned := a.costs.Borrow(a.short, days), a.costs.Interest(a.cash, a.short, days)
		a.cash, a.borrow, a.interest = a.cash.Sub(fee).Add(earned), a.borrow.Add(fee), a.interest.Sub(earned)
	}
	a.today, a.sheet, a.sheetDay = d, quotes, sheetDay
	reopened = a.watch()
	var long, short money.Sum
	for column := range a.holdings {
		h := &a.holdings[column]
		if h.qty.Sign() == 0 {
			continue
		}
		if price, ok := a.quote(column); ok {
			*h = holding{qty: h.qty, mark: price}
		} else if a.settle(column) {
			settled = append(settled, a.prices.Symbols[column])
			continue
		}
		if h.qty.Sign() > 0 {
			long.AddProduct(h.qty, h.mark)
		} else {
			short.AddProduct(h.qty, h.mark)
		}
	}
	a.long, a.short = long.Take(), short.Take().Neg()
	return settled, reopened
}

// settle marks a holding that has no quote, and turns it into cash if its prices have ended.
func (a *account) settle(column int) bool {
	h := &a.holdings[column]
	h.unquoted = true
	if price := a.prices.Close[column][a.today.row]; badtick.Usable(price) {
		if a.today.row == a.lastRow && badtick.Near(h.doubted, price) {
			// No later row will settle a level that has begun to hold, and a crash must not go unbooked.
			h.mark = fill.Settlement(h.qty, h.mark, money.Decimal(price))
		}
		h.silent, h.doubted = 0, price
		return false
	}
	if h.silent++; h.silent != a.delistAfter {
		return false
	}
	if h.doubted > 0 {
		h.mark = fill.Settlement(h.qty, h.mark, money.Decimal(h.doubted))
	}
	a.cash, a.settled = a.cash.Add(h.qty.Mul(h.mark)), append(a.settled, settlement{*h, column})
	a.hold(column, holding{})
	return true
}

// watch books the gap of each settled holding that trades again, and returns their symbols.
func (a *account) watch() (reopened []string) {
	for i := range a.settled {
		if s := &a.settled[i]; !badtick.Usable(a.prices.Close[s.column][a.today.row]) {
			s.silent++
		}
	}
	a.settled = slices.DeleteFunc(a.settled, func(s settlement) bool {
		price, trades := a.quote(s.column)
		if trades && s.silent <= fill.LongestHalt {
			a.cash = a.cash.Add(s.qty.Mul(price.Sub(s.mark)))
			reopened = append(reopened, a.prices.Symbols[s.column])
		}
		return trades || s.silent > fill.LongestHalt
	})
	return reopened
}

func (a *account) hold(column int, h holding) {
	a.holdings[column] = h
	if symbol := a.prices.Symbols[column]; h.qty.Sign() == 0 {
		delete(a.positions, symbol)
	} else {
		a.positions[symbol] = h.qty
	}
}

// view returns what a live run would learn from the broker before it plans the book. Its maps
// change with the account.
func (a *account) view(book *plan.Weights) portfolio.Account {
	equity := a.equity()
	v := portfolio.Account{
		PaperCosts: true, Rules: portfolio.CurrentRules(), Locked: map[string]portfolio.Lock{},
		Equity: equity, Multiplier: a.multiplier,
		BuyingPower: decimal.Max(equity.Mul(a.multiplier).Sub(a.long).Sub(a.short), decimal.Zero),
		CanShort:    a.multiplier.IntPart() > 1 && !equity.LessThan(minShortEquity),
		Positions:   a.positions, Prices: a.quotes, Marks: map[string]decimal.Decimal{}, Assets: a.assets,
	}
	clear(v.Prices)
	rows := book.Rows
	for column, symbol := range a.prices.Symbols {
		for len(rows) > 0 && rows[0].Symbol != symbol && rows[0].Symbol < symbol {
			rows = rows[1:]
		}
		wanted := false
		if len(rows) > 0 && rows[0].Symbol == symbol {
			wanted, rows = rows[0].Raw != 0, rows[1:]
		}
		if h := &a.holdings[column]; h.qty.Sign() != 0 && h.unquoted {
			v.Marks[symbol] = h.mark
		} else if h.qty.Sign() != 0 {
			v.Prices[symbol] = h.mark
		} else if wanted {
			if price, ok := a.quote(column); ok {
				v.Prices[symbol] = price
			}
		}
	}
	return v
}

// affordable cuts a trade, if need be, to the whole shares that a cash account can pay for.
func (a *account) affordable(t portfolio.Trade) decimal.Decimal {
	if t.Intent != broker.BuyToOpen || a.multiplier.IntPart() > 1 {
		return t.Qty
	}
	a.book()
	price := a.costs.Price(true, t.Price)
	cost := t.Qty.Mul(price).Add(a.costs.Fee(t.Qty, price))
	if !cost.GreaterThan(a.cash) {
		return t.Qty
	}
	qty, _ := decimal.Max(a.cash, decimal.Zero).Mul(t.Qty).QuoRem(cost, 0)
	return qty
}

// fill trades at the price that the trade was planned at, which is today's close. Call book after the
// last fill.
func (a *account) fill(t portfolio.Trade) (price, fee decimal.Decimal) {
	buys, change := t.Intent.Buys(), t.Qty
	if !buys {
		change = money.Move(money.Int(0), -1, change)
	}
	price = a.costs.Price(buys, t.Price)
	a.unbooked.paid.AddProduct(change, price)
	if fee = a.costs.Fee(t.Qty, price); fee.Sign() != 0 {
		a.cash, a.commission = money.Move(a.cash, -1, fee), money.Move(a.commission, 1, fee)
	}
	if buys == t.Intent.Opens() {
		a.unbooked.long.AddProduct(change, t.Price)
	} else {
		a.unbooked.short.AddProduct(change, t.Price)
	}
	column := a.columns[t.Symbol]
	a.hold(column, holding{qty: money.Move(a.holdings[column].qty, 1, change), mark: t.Price})
	return price, fee
}

// book brings the balances up to date with the fills.
func (a *account) book() {
	paid, long, short := a.unbooked.paid.Take(), a.unbooked.long.Take(), a.unbooked.short.Take()
	a.cash, a.long, a.short = money.Move(a.cash, -1, paid), money.Move(a.long, 1, long), money.Move(a.short, -1, short)
	a.slippage = money.Move(a.slippage, 1, money.Move(paid, -1, money.Move(long, 1, short)))
}

func (a *account) quote(column int) (decimal.Decimal, bool) { return a.sheet.quote(column, a.sheetDay) }
