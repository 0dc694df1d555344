package alpaca

import (
	"context"
	"net/url"
	"slices"
	"time"

	sdk "github.com/alpacahq/alpaca-trade-api-go/v3/alpaca"
	"github.com/alpacahq/alpaca-trade-api-go/v3/marketdata"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

const activitiesPerPage = 100

var (
	// transferTypes are deposits and withdrawals, and cash or securities moved by journal, from
	// another firm, free of payment or on a blockchain.
	transferTypes = []string{"CSD", "CSW", "JNL", "JNLC", "JNLS", "ACATC", "ACATS", "FOPT", "OCT"}
	// paymentTypes are dividends, interest, the tax withheld from both, fees and rebates.
	paymentTypes = []string{
		"DIV", "DIVCGL", "DIVCGS", "DIVFEE", "DIVFT", "DIVNRA", "DIVROC", "DIVTW", "DIVTXEX", "CGD",
		"INT", "INTNRA", "INTTW", "FEE", "CFEE", "PTC", "PTR",
	}
)

type wireActivity struct {
	ID        string    `json:"id"`
	Type      string    `json:"activity_type"`
	Status    string    `json:"status"`
	Date      string    `json:"date"`
	CreatedAt time.Time `json:"created_at"`
	Symbol    string    `json:"symbol"`
	Amount    number    `json:"net_amount"`
	Qty       number    `json:"qty"`
	Price     number    `json:"price"`
}

type activity struct {
	wireActivity
	at time.Time
}

func (w wireActivity) convert() (activity, error) {
	a := activity{w, w.CreatedAt}
	err := require(field{"id", w.ID != ""}, field{"activity_type", w.Type != ""},
		field{"net_amount", w.Amount.set || w.Qty.set})
	if err == nil && a.at.IsZero() {
		a.at, err = parseDate(w.Date)
	}
	return a, err
}

// activities returns those of the types that were made at or after since and still stand, oldest
// first.
func (b *Broker) activities(ctx context.Context, types []string, since time.Time) ([]activity, error) {
	request := sdk.GetAccountActivitiesRequest{ActivityTypes: types, Direction: "asc", PageSize: activitiesPerPage}
	if since.Unix() > 0 {
		request.After = clock.Day(since).Add(-time.Second) // Exclusive, and a row may have only a date.
	}
	var all []activity
	seen, canceled := map[string]bool{}, map[string]bool{}
	err := inPages(func(query url.Values) (string, error) {
		var page []activity
		err := b.trade(ctx, call{query: query, read: each(&page, wireActivity.convert)}, func(c *sdk.Client) error {
			return sent(c.GetAccountActivities(request))
		})
		for _, a := range page {
			if a.Status == "canceled" {
				canceled[a.ID] = true
			}
			inRange := !a.at.Before(since) || (a.CreatedAt.IsZero() && a.at.Equal(clock.Day(since)))
			if inRange && slices.Contains(types, a.Type) && !seen[a.ID] {
				all, seen[a.ID] = append(all, a), true
			}
		}
		if len(page) < activitiesPerPage {
			return "", err
		}
		return page[len(page)-1].ID, err
	})
	all = slices.DeleteFunc(all, func(a activity) bool { return canceled[a.ID] })
	slices.SortStableFunc(all, func(a, b activity) int { return a.at.Compare(b.at) })
	return all, err
}

// Payments implements [broker.Income].
func (b *Broker) Payments(ctx context.Context, since time.Time) ([]broker.Payment, error) {
	rows, err := b.activities(ctx, paymentTypes, since)
	if err != nil {
		return nil, step("read payments", err)
	}
	var payments []broker.Payment
	for _, a := range rows {
		if !a.Amount.value.IsZero() { // A dividend in stock brings no cash.
			payments = append(payments, broker.Payment{ID: a.ID, At: a.at, Symbol: a.Symbol, Amount: a.Amount.value})
		}
	}
	return payments, nil
}

// Transfers implements [broker.History]. Securities that Alpaca lists without a value count at the
// price of the day when they moved, and as zero if Alpaca has no price for them at all.
func (b *Broker) Transfers(ctx context.Context, since time.Time) ([]broker.Transfer, error) {
	rows, err := b.activities(ctx, transferTypes, since)
	if err != nil {
		return nil, step("read transfers", err)
	}
	if err := b.appraise(ctx, rows); err != nil {
		return nil, step("value the shares of a transfer", err)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	var transfers []broker.Transfer
	for _, a := range rows {
		amount := a.value()
		if amount.IsZero() {
			amount = b.moved.values[a.ID]
		}
		transfers = append(transfers, broker.Transfer{ID: a.ID, At: a.at, Amount: amount})
	}
	return transfers, nil
}

// value is zero if the activity does not state one.
func (a activity) value() decimal.Decimal {
	if a.Amount.value.IsZero() {
		return a.Qty.value.Mul(a.Price.value)
	}
	return a.Amount.value
}

// appraise finds the value of the securities that moved without one, once for each activity.
func (b *Broker) appraise(ctx context.Context, rows []activity) error {
	byDay := map[string][]activity{}
	b.mu.Lock()
	for _, a := range rows {
		if _, known := b.moved.values[a.ID]; !known && a.value().IsZero() && !a.Qty.value.IsZero() && a.Symbol != "" {
			byDay[clock.Date(a.at)] = append(byDay[clock.Date(a.at)], a)
		}
	}
	b.mu.Unlock()
	for _, moved := range byDay {
		symbols := make([]string, len(moved))
		for i, a := range moved {
			symbols[i] = a.Symbol
		}
		prices, err := b.pricesOn(ctx, symbols, moved[0].at)
		if err != nil {
			return err
		}
		b.mu.Lock()
		for _, a := range moved {
			b.moved.values[a.ID] = a.Qty.value.Mul(prices[a.Symbol]).Round(2)
		}
		b.mu.Unlock()
	}
	return nil
}

// pricesOn returns each symbol's last unadjusted price up to the end of a day. A coin has no bars
// among the stocks, so its position's mark stands in.
func (b *Broker) pricesOn(ctx context.Context, symbols []string, day time.Time) (map[string]decimal.Decimal, error) {
	prices, day := map[string]decimal.Decimal{}, clock.Day(day)
	request := marketdata.GetBarsRequest{
		TimeFrame: marketdata.OneDay, Adjustment: marketdata.AdjustmentRaw, Start: day.AddDate(0, 0, -7),
	}
	err := b.readBars(ctx, symbols, request, day, func(page map[string][]wireBar) error {
		for symbol, bars := range page {
			for _, bar := range bars {
				if !bar.Start.After(day) && bar.Close > 0 {
					prices[symbol] = decimal.NewFromFloat(bar.Close)
				}
			}
		}
		return nil
	})
	if err != nil || !slices.ContainsFunc(symbols, func(s string) bool { return prices[s].IsZero() }) {
		return prices, err
	}
	positions, err := b.Positions(ctx)
	for _, p := range positions {
		if prices[p.Symbol].IsZero() {
			prices[p.Symbol] = p.Price
		}
	}
	return prices, err
}
