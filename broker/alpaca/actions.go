package alpaca

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/alpacahq/alpaca-trade-api-go/v3/marketdata"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

const (
	actionsPerPage = 1000
	// processDays is how far from its effective date an action is looked for, since Alpaca filters
	// by the date on which it processed one.
	processDays = 14
)

// wireAction has the fields of all types of action, which name their symbol and date differently.
type wireAction struct {
	ID             string `json:"id"`
	Symbol         string `json:"symbol"`
	OldSymbol      string `json:"old_symbol"`
	SourceSymbol   string `json:"source_symbol"`
	AcquireeSymbol string `json:"acquiree_symbol"`
	NewSymbol      string `json:"new_symbol"`
	AcquirerSymbol string `json:"acquirer_symbol"`
	ExDate         string `json:"ex_date"`
	EffectiveDate  string `json:"effective_date"`
	ProcessDate    string `json:"process_date"`
	OldRate        number `json:"old_rate"`
	NewRate        number `json:"new_rate"`
	Rate           number `json:"rate"`
	SourceRate     number `json:"source_rate"`
	AcquireeRate   number `json:"acquiree_rate"`
	AcquirerRate   number `json:"acquirer_rate"`
	CashRate       number `json:"cash_rate"`
}

type wireActions struct {
	paged
	Groups map[string][]wireAction `json:"corporate_actions"`
}

func (w wireAction) subject() string {
	return cmp.Or(w.Symbol, w.OldSymbol, w.SourceSymbol, w.AcquireeSymbol)
}

// sharesAfter is what a stock dividend makes of one share, or zero if that is unclear. Alpaca documents the
// rate of a 5% dividend as 0.05, but it may also come as 1.05.
func (w wireAction) sharesAfter() decimal.Decimal {
	switch rate, share := w.Rate.value, decimal.NewFromInt(1); {
	case rate.IsPositive() && rate.LessThan(share):
		return rate.Add(share)
	case rate.GreaterThan(share) && rate.LessThan(decimal.New(15, -1)):
		return rate
	}
	return decimal.Zero
}

// convert makes an action that lacks its terms an OtherAction, which is named but never booked.
func (w wireAction) convert(group string) (broker.Action, error) {
	date, err := parseDate(cmp.Or(w.ExDate, w.EffectiveDate, w.ProcessDate))
	a := broker.Action{Kind: broker.OtherAction, Symbol: w.subject(), Date: date}
	a.ID = cmp.Or(w.ID, group+":"+a.Symbol+":"+date.Format(time.DateOnly))
	next := cmp.Or(w.NewSymbol, w.AcquirerSymbol)
	if next == a.Symbol {
		next = ""
	}
	switch {
	case (group == "forward_splits" || group == "reverse_splits") &&
		w.OldRate.value.IsPositive() && w.NewRate.value.IsPositive():
		a.Kind, a.NewSymbol, a.OldRate, a.NewRate = broker.Split, next, w.OldRate.value, w.NewRate.value
		a.Description = fmt.Sprintf("%s-for-%s split of %s", a.NewRate, a.OldRate, a.Symbol)
	case group == "stock_dividends" && w.sharesAfter().IsPositive():
		a.Kind, a.OldRate, a.NewRate = broker.Split, decimal.NewFromInt(1), w.sharesAfter()
		a.Description = fmt.Sprintf("%s%% stock dividend of %s", a.NewRate.Sub(a.OldRate).Shift(2), a.Symbol)
	case group == "name_changes" && next != "":
		a.Kind, a.NewSymbol = broker.Rename, next
		a.Description = fmt.Sprintf("renaming of %s to %s", a.Symbol, next)
	case group == "cash_mergers" && w.Rate.value.IsPositive():
		a.Kind, a.Cash = broker.CashMerger, w.Rate.value
		a.Description = fmt.Sprintf("cash merger of %s at $%s a share", a.Symbol, a.Cash)
	case group == "spin_offs":
		a.NewSymbol, a.Description = next, fmt.Sprintf("spin-off of %s from %s", next, a.Symbol)
		if next != "" && w.SourceRate.value.IsPositive() && w.NewRate.value.IsPositive() {
			a.Kind, a.OldRate, a.NewRate = broker.SpinOff, w.SourceRate.value, w.NewRate.value
		}
	case (group == "stock_mergers" || group == "stock_and_cash_mergers" && w.CashRate.set) && next != "" &&
		w.AcquireeRate.value.IsPositive() && w.AcquirerRate.value.IsPositive():
		a.Kind, a.NewSymbol, a.Cash = broker.StockMerger, next, w.CashRate.value
		a.OldRate, a.NewRate = w.AcquireeRate.value, w.AcquirerRate.value
		a.Description = fmt.Sprintf("%s-for-%s merger of %s into %s", a.NewRate, a.OldRate, a.Symbol, next)
		if !a.Cash.IsZero() {
			a.Description += fmt.Sprintf(" with $%s a share", a.Cash)
		}
	default:
		a.Description = strings.ReplaceAll(strings.TrimSuffix(group, "s"), "_", " ") + " of " + a.Symbol
		if strings.HasPrefix(group, "stock_") || group == "unit_splits" {
			a.NewSymbol = next
		}
	}
	return a, step(a.Description, err)
}

// parseDate returns midnight in New York on a date, ignoring any time that follows it.
func parseDate(text string) (time.Time, error) {
	return time.ParseInLocation(time.DateOnly, text[:min(len(text), len(time.DateOnly))], clock.NewYork)
}

// collect adds the page's actions on the wanted symbols to found, and returns the next token.
func (w wireActions) collect(wanted map[string]bool, found map[string]broker.Action) (string, error) {
	if err := require(field{"corporate_actions", w.Groups != nil}); err != nil {
		return "", err
	}
	delete(w.Groups, "cash_dividends") // They change no position.
	for group, rows := range w.Groups {
		for _, row := range rows {
			issues := row.AcquirerRate.set && wanted[row.AcquirerSymbol]
			if !wanted[row.subject()] && !wanted[row.NewSymbol] && !issues {
				continue
			}
			action, err := row.convert(group)
			if err != nil {
				return "", err
			}
			found[action.ID] = action
		}
	}
	return w.token()
}

// Actions returns corporate actions, as [broker.History] describes, but for cash dividends. An
// action is found by its old symbol or its new one.
func (m *MarketData) Actions(ctx context.Context, symbols []string, from, to time.Time) ([]broker.Action, error) {
	from, to = clock.Day(from), clock.Day(to)
	if to.Before(from) {
		return nil, nil
	}
	wanted, found := setOf(symbols), map[string]broker.Action{}
	err := inBatches(symbols, func(batch []string) error {
		return inPages(func(query url.Values) (next string, err error) {
			query.Set("start", from.AddDate(0, 0, -processDays).Format(time.DateOnly))
			query.Set("end", to.AddDate(0, 0, processDays).Format(time.DateOnly))
			read := one(&next, func(w wireActions) (string, error) { return w.collect(wanted, found) })
			err = m.fetch(ctx, call{query: query, read: read}, func(c *marketdata.Client) error {
				return sent(c.GetCorporateActions(marketdata.GetCorporateActionsRequest{
					Symbols: batch, PageLimit: actionsPerPage,
				}))
			})
			return next, err
		})
	})
	if err != nil {
		return nil, step("read corporate actions", err)
	}
	maps.DeleteFunc(found, func(_ string, a broker.Action) bool { return a.Date.Before(from) || a.Date.After(to) })
	return slices.SortedFunc(maps.Values(found), func(a, b broker.Action) int {
		return cmp.Or(a.Date.Compare(b.Date), strings.Compare(a.ID, b.ID))
	}), nil
}
