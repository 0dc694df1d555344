package main

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/record/ledger"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/pgtest"
)

// aboutToFlip returns a site that holds 500 names, with new signals that turn half of them round.
func aboutToFlip(t *testing.T) *site {
	s := newSite(t, trpdBinary(t), pgtest.URL(t), 500)
	s.sim.Deposit(decimal.NewFromInt(9_900_000))
	s.env = append(s.env, "TRPD_RISK_NEUTRAL=market")
	feed := func(period int) {
		lines := []string{"symbol,signal"}
		for i, symbol := range s.market.Stocks() {
			lines = append(lines, fmt.Sprintf("%s,%d", symbol, (3+i%(5+period))*(1-2*(i/period%2))))
		}
		s.check(os.WriteFile(filepath.Join(s.dir, "signals.csv"), []byte(strings.Join(lines, "\n")+"\n"), 0o644))
	}
	feed(1)
	s.start("rebalance").exits(0)
	feed(2)
	return s
}

func TestFiftyKillsChangeNothing(t *testing.T) {
	t.Parallel()
	calm := aboutToFlip(t)
	first := len(calm.sim.Orders())
	calm.start("rebalance").exits(0)
	orders := len(calm.sim.Orders()) - first
	if first != 500 || orders < 700 {
		t.Fatalf("the runs sent %d and %d orders", first, orders)
	}

	s := aboutToFlip(t)
	s.sim.SetFaults(alpacasim.Faults{Rate: 0.05})
	dice := rand.New(rand.NewPCG(9, 9))
	// Each kill waits until the broker has some number of orders. The first come before any.
	moments := slices.Concat([]int{0, 0, 0}, dice.Perm(orders - 40)[:47])
	slices.Sort(moments)
	for i, moment := range moments {
		// It then falls just before or after one of the next requests, or a little later, among the
		// writes to Postgres.
		requests, delay := 1+dice.IntN(4), time.Duration(dice.IntN(2)*dice.IntN(3000))*time.Microsecond
		if status := s.killRebalance(first+moment, requests, delay); status.Signal() != syscall.SIGKILL {
			t.Fatalf("start %d ended by itself, with exit code %d", i, status.ExitStatus())
		}
	}
	s.start("rebalance").exits(0)

	stored, err := s.book.Positions(t.Context())
	s.check(err)
	want := calm.sim.Positions()
	if !maps.EqualFunc(s.sim.Positions(), want, decimal.Decimal.Equal) ||
		!maps.EqualFunc(stored, want, func(p ledger.Position, qty decimal.Decimal) bool { return p.Qty.Equal(qty) }) {
		t.Errorf("want %v,\nthe broker has %v\nand the ledger %v", want, s.sim.Positions(), stored)
	}
	if got, want := s.sim.Volume(), calm.sim.Volume(); !got.Equal(want) {
		t.Errorf("traded %s shares, want %s", got, want)
	}
	t.Logf("%d orders, %s shares, %d failed requests", orders, s.sim.Volume(), s.sim.Counts().Faults)
}

// killRebalance starts a rebalance and, once the broker has the orders, lets some more requests and
// replies and then the delay pass before it kills it.
func (s *site) killRebalance(orders, events int, delay time.Duration) syscall.WaitStatus {
	var mu sync.Mutex
	var p *siteProcess
	hook := func(alpacasim.Request) {
		mu.Lock()
		defer mu.Unlock()
		if len(s.sim.Orders()) < orders {
			return
		}
		if events--; events == 0 && delay == 0 {
			p.signal(syscall.SIGKILL)
		} else if events == 0 {
			time.AfterFunc(delay, func() { p.signal(syscall.SIGKILL) })
		}
	}
	mu.Lock()
	s.sim.OnRequest(hook)
	s.sim.OnReply(hook)
	p = s.start("rebalance")
	mu.Unlock()
	<-p.ended
	s.sim.OnRequest(nil)
	s.sim.OnReply(nil)
	return p.cmd.ProcessState.Sys().(syscall.WaitStatus)
}
