package main

import (
	"testing"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/brokertest"
)

func TestContract(t *testing.T) {
	brokertest.Run(t, func(_ *testing.T, m brokertest.Market) broker.Broker {
		return newVenue(m.Clock.Now, m.Cash, m.Prices)
	})
}
