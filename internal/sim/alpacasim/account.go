package alpacasim

import (
	"cmp"
	"math"
	"net/http"
	"net/url"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
)

// AccountFlags are the account's settings. The zero value is an active margin account.
type AccountFlags struct {
	// Number is the account number, [AccountNumber] if empty.
	Number string
	// Status is ACTIVE if empty.
	Status string
	// Multiplier is 1, 2 or 4, and 2 if zero.
	Multiplier                                      int
	TradingBlocked, AccountBlocked, SuspendedByUser bool
	// ShortingDisabled is the broker's ban on shorting, and NoShorting the user's own setting.
	ShortingDisabled, NoShorting bool
	// NoFractions turns fractional_trading off. A fraction can then only be sold with the whole
	// position.
	NoFractions bool
	// CloseOnly restricts the account to liquidation. Only the refusal of an opening order shows it.
	CloseOnly bool
}

// SetAccount replaces the account's flags.
func (s *Sim) SetAccount(flags AccountFlags) {
	defer s.enter()()
	s.flags = flags
}

// SetPosition makes the account hold qty shares, as if it had traded to there at the current
// price. It records no order or fill.
func (s *Sim) SetPosition(symbol string, qty decimal.Decimal) {
	defer s.enter()()
	a := s.list(symbol)
	s.cash = s.cash.Sub(qty.Sub(a.qty).Mul(dollars(a.price)))
	a.entry = a.price
	a.hold(qty)
}

// Positions returns the signed holdings without lag. [Sim.Truth] also counts shares in transit.
func (s *Sim) Positions() map[string]decimal.Decimal {
	defer s.enter()()
	held := map[string]decimal.Decimal{}
	for _, a := range s.assets {
		if !a.qty.IsZero() {
			held[a.symbol] = held[a.symbol].Add(a.qty)
		}
	}
	return held
}

// Cash returns the cash balance.
func (s *Sim) Cash() decimal.Decimal {
	defer s.enter()()
	return s.cash
}

// Equity returns cash plus the signed value of all positions.
func (s *Sim) Equity() decimal.Decimal {
	defer s.enter()()
	long, short := s.marketValues()
	return s.cash.Add(long).Add(short)
}

// SetLag makes positions show a fill d after its order does, or before it if d is negative. Until
// both show it, orders that rely on the fill are refused.
func (s *Sim) SetLag(d time.Duration) {
	defer s.enter()()
	s.lag = d
}

type misreading struct {
	times  int
	equity decimal.Decimal
}

// Misread makes the next n readings of the account show this equity, with cash and buying power
// off to match. An equity of zero shows all three as zero. Orders are still checked against the
// true account.
func (s *Sim) Misread(n int, equity decimal.Decimal) {
	defer s.enter()()
	s.misread = misreading{n, equity}
}

func dollars(x float64) decimal.Decimal { return decimal.New(int64(math.Round(x*1e4)), -4) }

func cents(x float64) decimal.Decimal { return decimal.New(int64(math.Round(x*100)), -2) }

func (s *Sim) marketValues() (long, short decimal.Decimal) {
	for _, a := range s.assets {
		if a.shares > 0 {
			long = long.Add(a.qty.Mul(dollars(a.price)))
		} else if a.shares < 0 {
			short = short.Add(a.qty.Mul(dollars(a.price)))
		}
	}
	return long, short
}

func (s *Sim) multiplier() int { return cmp.Or(s.flags.Multiplier, 2) }

// marginRate is the share of a position's value that equity must cover when it is opened.
func (s *Sim) marginRate(a *asset) float64 {
	if a.flags.NotMarginable || s.multiplier() == 1 {
		return 1
	}
	return 0.5
}

// margin returns the equity, and the initial margin of positions and open orders.
func (s *Sim) margin() (equity, used float64) {
	equity = s.cash.InexactFloat64()
	for _, a := range s.assets {
		equity += a.shares * a.price
		used += math.Abs(a.shares) * a.price * s.marginRate(a)
	}
	for _, o := range s.working {
		if o.working() {
			used += o.reserved * s.marginRate(o.asset)
		}
	}
	return equity, used
}

// buyingPower returns what can still be opened today, and what can be held overnight.
func (s *Sim) buyingPower() (intraday, overnight float64) {
	equity, used := s.margin()
	m := float64(s.multiplier())
	regT := min(m, 2)
	return max(equity*m-used*regT, 0), max((equity-used)*regT, 0)
}

func (s *Sim) shortingEnabled() bool {
	equity, _ := s.margin()
	return !s.flags.ShortingDisabled && s.multiplier() > 1 && equity >= 2000
}

// object is a JSON object of mixed values, for replies that are written but never read here.
type object map[string]any

func (s *Sim) getAccount() reply {
	long, short := s.marketValues()
	equity := s.cash.Add(long).Add(short)
	intraday, overnight := s.buyingPower()
	_, used := s.margin()
	cash := s.cash
	if s.misread.times > 0 {
		s.misread.times--
		off := s.misread.equity.Sub(equity)
		power := off.InexactFloat64() * float64(min(s.multiplier(), 2))
		equity, cash = s.misread.equity, cash.Add(off)
		intraday, overnight = max(intraday+power, 0), max(overnight+power, 0)
		if equity.IsZero() {
			cash, intraday, overnight = equity, 0, 0
		}
	}
	return ok(object{
		"id":                      "00000000-0000-4000-8000-000000000001",
		"account_number":          cmp.Or(s.flags.Number, AccountNumber),
		"status":                  cmp.Or(s.flags.Status, "ACTIVE"),
		"currency":                "USD",
		"created_at":              "2020-01-02T15:00:00Z",
		"cash":                    cash,
		"equity":                  equity,
		"portfolio_value":         equity,
		"long_market_value":       long,
		"short_market_value":      short,
		"initial_margin":          cents(used),
		"multiplier":              decimal.NewFromInt(int64(s.multiplier())),
		"buying_power":            cents(intraday),
		"regt_buying_power":       cents(overnight),
		"shorting_enabled":        s.shortingEnabled(),
		"trading_blocked":         s.flags.TradingBlocked,
		"account_blocked":         s.flags.AccountBlocked,
		"transfers_blocked":       false,
		"trade_suspended_by_user": s.flags.SuspendedByUser,
	})
}

func (s *Sim) getConfigurations() reply {
	return ok(object{
		"no_shorting": s.flags.NoShorting, "suspend_trade": s.flags.SuspendedByUser,
		"fractional_trading": !s.flags.NoFractions, "trade_confirm_email": "all",
	})
}

// assetBody lacks easy_to_borrow, which Alpaca has retired in favour of borrow_status.
type assetBody struct {
	ID           string `json:"id"`
	Class        string `json:"class"`
	Exchange     string `json:"exchange"`
	Symbol       string `json:"symbol"`
	Name         string `json:"name"`
	Status       string `json:"status"`
	Tradable     bool   `json:"tradable"`
	Marginable   bool   `json:"marginable"`
	Shortable    bool   `json:"shortable"`
	Fractionable bool   `json:"fractionable"`
	BorrowStatus string `json:"borrow_status"`
}

func (a *asset) body() assetBody {
	f := a.flags
	body := assetBody{
		ID: a.id, Class: "us_equity", Exchange: "NYSE", Symbol: a.symbol, Name: a.symbol, Status: "active",
		Tradable: !f.NotTradable && !f.Inactive, Marginable: !f.NotMarginable, Shortable: !f.NotShortable,
		Fractionable: !f.NotFractionable, BorrowStatus: "easy_to_borrow",
	}
	if f.Inactive {
		body.Status = "inactive"
	}
	if f.HardToBorrow {
		body.BorrowStatus = "hard_to_borrow"
	}
	return body
}

func (s *Sim) getAssets(q url.Values) reply {
	rows := []assetBody{}
	for _, a := range s.assets {
		if body := a.body(); cmp.Or(q.Get("status"), body.Status) == body.Status {
			rows = append(rows, body)
		}
	}
	return ok(rows)
}

func (s *Sim) getAsset(symbol string) reply {
	if a := s.bySymbol[symbol]; a != nil {
		return ok(a.body())
	}
	return notFound("asset not found for " + symbol)
}

func (s *Sim) getClock() reply {
	nextOpen := s.session.Open
	if s.open() {
		nextOpen = s.sessionAt(s.session.Close).Open
	}
	return ok(object{
		"timestamp": s.now.In(clock.NewYork), "is_open": s.open(),
		"next_open": nextOpen.In(clock.NewYork), "next_close": s.session.Close.In(clock.NewYork),
	})
}

func (s *Sim) getCalendar(q url.Values) reply {
	p := params{Values: q}
	from := p.time("start", time.Date(1970, 1, 1, 0, 0, 0, 0, clock.NewYork))
	to := p.time("end", time.Date(2029, 12, 31, 0, 0, 0, 0, clock.NewYork))
	if p.problem != "" {
		return refuse(http.StatusUnprocessableEntity, codeMalformed, p.problem)
	}
	rows := []object{}
	for day := clock.Day(from); !day.After(to); day = day.AddDate(0, 0, 1) {
		session, trades := s.sessionOn(day)
		if !trades {
			continue
		}
		closing := session.Close.In(clock.NewYork).Format("15:04")
		if s.opts.AlwaysOpen {
			closing = "23:59"
		}
		rows = append(rows, object{
			"date": day.Format(time.DateOnly), "open": session.Open.In(clock.NewYork).Format("15:04"), "close": closing,
			"session_open": "0400", "session_close": "2000",
			"settlement_date": clock.Date(s.sessionAt(session.Close).Open),
		})
	}
	return ok(rows)
}
