package paperdb

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/trpd/trpd/broker"
)

// NewMemory returns an empty [Storage] that lasts as long as the process.
func NewMemory() Storage {
	return &memory{
		holdings: map[string]Holding{}, orders: map[string]Ticket{}, ids: map[string]string{},
		settled: map[string]Settlement{},
	}
}

type memory struct {
	mu       sync.Mutex
	balance  Balance
	holdings map[string]Holding
	orders   map[string]Ticket
	ids      map[string]string // By client id.
	splits   []Split
	settled  map[string]Settlement
	payments []broker.Payment
}

func (m *memory) Load(context.Context) (State, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	working := m.matching(broker.Filter{WorkingOnly: true})
	slices.SortFunc(working, func(a, b Ticket) int { return cmp.Compare(a.ID, b.ID) })
	return State{
		Balance: m.balance, Holdings: slices.Collect(maps.Values(m.holdings)), Working: working,
		Watched: slices.DeleteFunc(m.settlements(), func(s Settlement) bool { return !s.Watched }),
	}, nil
}

func (m *memory) Balance(context.Context) (Balance, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.balance, nil
}

func (m *memory) Commit(_ context.Context, change Change) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if change.Version != m.balance.Version+1 || change.Version > 1 && change.ID != m.balance.ID {
		return ErrConflict
	}
	for _, t := range change.Orders {
		if id, used := m.ids[t.ClientID]; used && id != t.ID {
			return broker.ErrDuplicate
		}
	}
	m.balance = change.Balance
	for _, h := range change.Holdings {
		if m.holdings[h.Symbol] = h; h.Qty.IsZero() {
			delete(m.holdings, h.Symbol)
		}
	}
	for _, t := range change.Orders {
		m.orders[t.ID], m.ids[t.ClientID] = t, t.ID
	}
	for _, s := range change.Settlements {
		m.settled[s.ID] = s
	}
	m.splits, m.payments = append(m.splits, change.Splits...), append(m.payments, change.Payments...)
	return nil
}

func (m *memory) Order(_ context.Context, ref broker.Ref) (Ticket, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	t, ok := m.orders[cmp.Or(ref.ID, m.ids[ref.ClientID])]
	if !ok {
		return Ticket{}, broker.ErrNotFound
	}
	return t, nil
}

func (m *memory) Orders(_ context.Context, filter broker.Filter) ([]Ticket, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	tickets := m.matching(filter)
	slices.SortFunc(tickets, func(a, b Ticket) int {
		return cmp.Or(a.SubmittedAt.Compare(b.SubmittedAt), cmp.Compare(a.ID, b.ID))
	})
	return tickets, nil
}

func (m *memory) matching(filter broker.Filter) []Ticket {
	var tickets []Ticket
	for _, t := range m.orders {
		if !t.SubmittedAt.Before(filter.Since) && (!filter.WorkingOnly || t.Status == broker.Working) {
			tickets = append(tickets, t)
		}
	}
	return tickets
}

func (m *memory) Splits(context.Context) ([]Split, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.SortedFunc(slices.Values(m.splits), func(a, b Split) int {
		return cmp.Or(a.Date.Compare(b.Date), cmp.Compare(a.ID, b.ID))
	}), nil
}

func (m *memory) Settlements(context.Context) ([]Settlement, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.settlements(), nil
}

func (m *memory) settlements() []Settlement {
	return slices.SortedFunc(maps.Values(m.settled), func(a, b Settlement) int { return cmp.Compare(a.ID, b.ID) })
}

func (m *memory) Payments(_ context.Context, since time.Time) ([]broker.Payment, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	payments := slices.DeleteFunc(slices.Clone(m.payments), func(p broker.Payment) bool { return p.At.Before(since) })
	slices.SortFunc(payments, func(a, b broker.Payment) int {
		return cmp.Or(a.At.Compare(b.At), cmp.Compare(a.ID, b.ID))
	})
	return payments, nil
}
