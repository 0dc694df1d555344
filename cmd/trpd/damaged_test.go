package main

import (
	"testing"

	"github.com/trpd/trpd/internal/testkit/must"
	"github.com/trpd/trpd/internal/testkit/pgtest"
)

func TestABookAtAlpacaIsFlattenedDespiteDamagedSettings(t *testing.T) {
	t.Parallel()
	s := newSite(t, trpdBinary(t), pgtest.URL(t), 20)
	s.start("rebalance", "--set", "book.name=desk").exits(0)
	if len(s.sim.Positions()) == 0 {
		t.Fatal("nothing was bought")
	}
	path := must.Write(t, s.dir, "damaged.yaml", "risk: [\nbroker:\n\ttimeout: soon\nbook:\n\tname: desk\n")
	s.start("halt", "--config", path).exits(0, "despite a mistake")
	s.start("flatten", "--yes", "--config", path).exits(0, "despite a mistake")
	if left := s.sim.Positions(); len(left) > 0 {
		t.Errorf("still held: %v", left)
	}
}
