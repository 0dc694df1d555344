package app

import (
	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/fault"
)

// Supplied returns a checked copy of s that names the broker and the functions that a has been given,
// so that the settings stored with a run say where its inputs came from and its orders went.
func (a *App) Supplied(s *config.Settings) (*config.Settings, error) {
	if s == nil {
		return nil, fault.Input.Errorf("there are no settings; start from config.Default or config.Load")
	}
	named := *s
	if a.Functions.Signals != nil {
		named.Signals.Source = "function"
	}
	if a.Functions.Prices != nil {
		named.Prices.Source = "function"
	}
	if a.Broker == nil {
		return named.With()
	}
	named.Broker.Kind = customBroker
	switch traits := broker.TraitsOf(a.Broker); {
	case traits.Simulated:
	case traits.InProcess:
		return nil, fault.Input.Errorf("the broker's Traits say InProcess but not Simulated; " +
			"InProcess lifts the check of the account's number, so it is not for real money")
	case s.Broker.Account == "":
		return nil, fault.Input.Errorf("the broker is taken for real money, so set broker.account to the account's " +
			"number; if the money is not real, give the broker a method Traits that says Simulated")
	}
	return named.With()
}
