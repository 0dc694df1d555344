package app

import (
	"context"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/fault"
)

var errAbsent = fault.Input.Errorf("only the Go program that sets trpd.Options.Broker can reach this book's account; " +
	"its Book.Run carries out a halt or a flatten that is ordered here; do anything else from that program")

// absent stands for the broker of another program. With it, an operator's command stores what it can,
// as it does during an outage.
type absent struct{}

func (absent) Account(context.Context) (broker.Account, error)      { return broker.Account{}, errAbsent }
func (absent) Positions(context.Context) ([]broker.Position, error) { return nil, errAbsent }
func (absent) Assets(context.Context, []string) (map[string]broker.Asset, error) {
	return nil, errAbsent
}
func (absent) Quotes(context.Context, []string) (map[string]broker.Quote, error) {
	return nil, errAbsent
}
func (absent) Clock(context.Context) (broker.Clock, error) { return broker.Clock{}, errAbsent }
func (absent) Submit(context.Context, broker.Request) (broker.Order, error) {
	return broker.Order{}, errAbsent
}
func (absent) Cancel(context.Context, string) error { return errAbsent }
func (absent) Order(context.Context, broker.Ref) (broker.Order, error) {
	return broker.Order{}, errAbsent
}
func (absent) Orders(context.Context, broker.Filter) ([]broker.Order, error) { return nil, errAbsent }
