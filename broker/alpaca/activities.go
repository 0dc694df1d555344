package alpaca

import (
	"context"
	"net/url"
	"slices"
	"time"

	sdk "github.com/alpacahq/alpaca-trade-api-go/v3/alpaca"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/clock"
)

const activitiesPerPage = 100

// transferTypes are deposits, withdrawals, and cash or stock moved by journal or from another firm.
var transferTypes = []string{"CSD", "CSW", "JNLC", "JNLS", "ACATC", "ACATS"}

type wireActivity struct {
	ID        string    `json:"id"`
	Type      string    `json:"activity_type"`
	Status    string    `json:"status"`
	Date      string    `json:"date"`
	CreatedAt time.Time `json:"created_at"`
	Amount    number    `json:"net_amount"`
	Qty       number    `json:"qty"`
	Price     number    `json:"price"`
}

type activity struct {
	broker.Transfer
	void, dateOnly bool
}

func (w wireActivity) convert() (activity, error) {
	a := activity{
		Transfer: broker.Transfer{ID: w.ID, At: w.CreatedAt, Amount: w.Amount.value},
		void:     w.Status == "canceled" || !slices.Contains(transferTypes, w.Type),
		dateOnly: w.CreatedAt.IsZero(),
	}
	if a.Amount.IsZero() { // Stock can move without cash.
		a.Amount = w.Qty.value.Mul(w.Price.value)
	}
	err := require(field{"id", w.ID != ""}, field{"activity_type", w.Type != ""},
		field{"net_amount", w.Amount.set || w.Qty.set})
	if err == nil && a.dateOnly {
		a.At, err = parseDate(w.Date)
	}
	return a, err
}

// Transfers implements [broker.History].
func (b *Broker) Transfers(ctx context.Context, since time.Time) ([]broker.Transfer, error) {
	request := sdk.GetAccountActivitiesRequest{
		ActivityTypes: transferTypes, Direction: "asc", PageSize: activitiesPerPage,
	}
	if since.Unix() > 0 {
		request.After = clock.Day(since).Add(-time.Second) // Exclusive, and a row may have only a date.
	}
	var transfers []broker.Transfer
	seen := map[string]bool{}
	err := inPages(func(query url.Values) (string, error) {
		var page []activity
		err := b.trade(ctx, call{query: query, read: each(&page, wireActivity.convert)}, func(c *sdk.Client) error {
			return sent(c.GetAccountActivities(request))
		})
		for _, a := range page {
			inRange := !a.At.Before(since) || (a.dateOnly && a.At.Equal(clock.Day(since)))
			if inRange && !a.void && !seen[a.ID] {
				transfers, seen[a.ID] = append(transfers, a.Transfer), true
			}
		}
		if len(page) < activitiesPerPage {
			return "", err
		}
		return page[len(page)-1].ID, err
	})
	if err != nil {
		return nil, step("read transfers", err)
	}
	slices.SortStableFunc(transfers, func(a, b broker.Transfer) int { return a.At.Compare(b.At) })
	return transfers, nil
}
