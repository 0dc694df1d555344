package alpaca_test

import (
	"fmt"
	"net/http/httptest"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/broker/alpaca"
	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/must"
)

// burst places 500 orders, and returns the virtual time that it took.
func (r *rig) burst() time.Duration {
	began := r.clock.Now()
	for i := range 500 {
		must.Get(r.submit(request(strconv.Itoa(i), broker.BuyToOpen, "BBB", "1")))
	}
	return r.clock.Now().Sub(began)
}

// At 200 a minute, the 500th request cannot go before the third window.
const floor = 2 * time.Minute

func nearFloor(t *testing.T, sim *alpacasim.Sim, took, floor time.Duration) {
	t.Helper()
	t.Logf("took %s; the floor is %s", took, floor)
	if took < floor-time.Second || took > floor+floor/20 { // Windows start on a whole second.
		t.Errorf("took %s, want close to %s", took, floor)
	}
	equal(t, "429s", sim.Counts().Throttled, 0)
}

func TestFiveHundredOrdersTakeTheFloorAndDrawNo429(t *testing.T) {
	for _, skew := range []time.Duration{0, 700 * time.Millisecond, time.Hour, -90500 * time.Millisecond} {
		t.Run(fmt.Sprint("skew ", skew), func(t *testing.T) {
			r := newRig(t, alpacasim.Options{Skew: skew})
			r.sim.OnRequest(func(alpacasim.Request) { r.wait(15 * time.Millisecond) })
			r.sim.OnReply(func(alpacasim.Request) { r.wait(15 * time.Millisecond) })
			nearFloor(t, r.sim, r.burst(), floor+100*30*time.Millisecond)
			equal(t, "requests", r.sim.Counts().Trading, 500)
		})
	}
}

func TestTheLowerOfTheStatedAndConfiguredLimitsHolds(t *testing.T) {
	r := newRig(t, alpacasim.Options{RequestsPerMinute: 100})
	nearFloor(t, r.sim, r.burst(), 4*time.Minute)
	r = newRig(t, alpacasim.Options{}, func(o *alpaca.Options) { o.RequestsPerMinute = 100 })
	nearFloor(t, r.sim, r.burst(), 4*time.Minute)
}

func TestWithoutHeadersTheConfiguredLimitHolds(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.rewrite("/", func(reply *httptest.ResponseRecorder) { clear(reply.Header()) })
	nearFloor(t, r.sim, r.burst(), floor)
}

func TestQuotaSpentElsewhereIsAllowedFor(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.UseQuota(150)
	nearFloor(t, r.sim, r.burst(), 3*time.Minute)
}

func TestA429WaitsForTheResetAndSparesTheOtherAPI(t *testing.T) {
	r := newRig(t, alpacasim.Options{})
	r.sim.UseQuota(200)
	must.Get(r.submit(buy("a")))
	equal(t, "the wait", r.clock.Now().Sub(start), time.Minute)
	equal(t, "429s", r.sim.Counts().Throttled, 1)

	r.sim.UseQuota(198)
	must.Get(r.Clock(t.Context()))
	must.Get(r.Quotes(t.Context(), []string{"AAA"}))
	equal(t, "the wait, after quotes", r.clock.Now().Sub(start), time.Minute)
}

func TestConcurrentCallersShareTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := alpacasim.New(alpacasim.Options{AlwaysOpen: true})
		sim.UseQuota(190) // Less is left than there are callers.
		sim.OnRequest(func(r alpacasim.Request) {
			if r.N == 100 { // With others in flight.
				sim.UseQuota(50)
			}
			time.Sleep(time.Duration(r.N%7) * 10 * time.Millisecond)
		})
		sim.OnReply(func(r alpacasim.Request) { time.Sleep(time.Duration(r.N%5) * 10 * time.Millisecond) })
		b := must.Get(alpaca.New(alpaca.Options{
			TradingURL: alpacasim.URL, DataURL: alpacasim.URL, KeyID: alpacasim.KeyID,
			SecretKey: alpacasim.SecretKey, Transport: sim,
		}))
		began := time.Now()
		var group sync.WaitGroup
		for range 20 {
			group.Go(func() {
				for range 25 {
					equal(t, "the error", failure(b.Clock(t.Context())), nil)
				}
			})
		}
		group.Wait()
		nearFloor(t, sim, time.Since(began), 3*time.Minute)
	})
}
