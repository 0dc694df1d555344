package paperdb

import (
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
)

// Rows travel as JSON, keyed by column, which keeps every digit of a decimal.

type holdingRow struct {
	Symbol    string          `json:"symbol"`
	Qty       decimal.Decimal `json:"qty"`
	Mark      decimal.Decimal `json:"mark"`
	MarkPrior decimal.Decimal `json:"mark_prior"`
	MarkAt    time.Time       `json:"mark_at"`
}

func rowOfHolding(h Holding) holdingRow {
	return holdingRow{Symbol: h.Symbol, Qty: h.Qty, Mark: h.Mark.Price, MarkPrior: h.Mark.Prior, MarkAt: h.Mark.At}
}

func (r holdingRow) holding() Holding {
	return Holding{Symbol: r.Symbol, Qty: r.Qty, Mark: Mark{Price: r.Mark, Prior: r.MarkPrior, At: r.MarkAt}}
}

type orderRow struct {
	ID          string          `json:"id"`
	ClientID    string          `json:"client_id"`
	Symbol      string          `json:"symbol"`
	Intent      broker.Intent   `json:"intent"`
	Qty         decimal.Decimal `json:"qty"`
	Limit       decimal.Decimal `json:"limit_price"`
	OnClose     bool            `json:"on_close"`
	Status      broker.Status   `json:"status"`
	Reserved    decimal.Decimal `json:"reserved"`
	Price       decimal.Decimal `json:"price"`
	Commission  decimal.Decimal `json:"commission"`
	SubmittedAt time.Time       `json:"submitted_at"`
	ExpiresAt   time.Time       `json:"expires_at"`
}

func rowOfTicket(t Ticket) orderRow {
	return orderRow{
		ID: t.ID, ClientID: t.ClientID, Symbol: t.Symbol, Intent: t.Intent, Qty: t.Qty, Limit: t.Limit,
		OnClose: t.OnClose, Status: t.Status, Reserved: t.Reserved, Price: t.Price, Commission: t.Commission,
		SubmittedAt: t.SubmittedAt, ExpiresAt: t.ExpiresAt,
	}
}

func (r orderRow) ticket() Ticket {
	return Ticket{
		Request: broker.Request{
			ClientID: r.ClientID, Symbol: r.Symbol, Intent: r.Intent, Qty: r.Qty, Limit: r.Limit, OnClose: r.OnClose,
		},
		ID: r.ID, Status: r.Status, Reserved: r.Reserved, Price: r.Price, Commission: r.Commission,
		SubmittedAt: r.SubmittedAt, ExpiresAt: r.ExpiresAt,
	}
}

type splitRow struct {
	ID     string          `json:"id"`
	Symbol string          `json:"symbol"`
	Date   time.Time       `json:"effective"`
	Old    decimal.Decimal `json:"old_rate"`
	New    decimal.Decimal `json:"new_rate"`
}

type settlementRow struct {
	ID   string    `json:"id"`
	Date time.Time `json:"effective"`
	holdingRow
	Watched bool `json:"watched"`
}

func rowOfSettlement(s Settlement) settlementRow {
	return settlementRow{ID: s.ID, Date: s.Date, holdingRow: rowOfHolding(s.Holding), Watched: s.Watched}
}

func (r settlementRow) settlement() Settlement {
	return Settlement{ID: r.ID, Date: r.Date, Holding: r.holding(), Watched: r.Watched}
}

type paymentRow struct {
	ID     string          `json:"id"`
	At     time.Time       `json:"at"`
	Symbol string          `json:"symbol"`
	Amount decimal.Decimal `json:"amount"`
}

// each converts every element. The result is never nil, which JSON would write as null.
func each[From, To any](from []From, convert func(From) To) []To {
	to := make([]To, len(from))
	for i, element := range from {
		to[i] = convert(element)
	}
	return to
}
