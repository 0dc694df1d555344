package cycle

import (
	"cmp"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/record/ledger"
)

func TestDecide(t *testing.T) {
	const today = "2024-03-08"
	now := time.Date(2024, 3, 8, 15, 0, 0, 0, time.UTC)
	began := func(status ledger.RunStatus) ledger.Run { return ledger.Run{Status: status, Began: true} }
	waiting := func(status ledger.RunStatus, left time.Duration) ledger.Run {
		return ledger.Run{Status: status, ExpiresAt: new(now.Add(left))}
	}
	byHand := ledger.Run{Status: ledger.Interrupted, Began: true, StoppedByHand: true}
	for name, c := range map[string]struct {
		run  ledger.Run
		s    situation
		want course
	}{
		"killed":                        {began(ledger.Running), situation{}, finishIt},
		"killed yesterday":              {began(ledger.Running), situation{today: "2024-03-11"}, retireIt},
		"killed, and other inputs come": {began(ledger.Running), situation{superseded: true}, retireIt},
		"killed, bought in, and tended": {began(ledger.Running), situation{moved: "A"}, finishIt},
		"interrupted by an outage":      {began(ledger.Interrupted), situation{}, finishIt},
		"stopped by hand":               {byHand, situation{}, leaveIt},
		"stopped by hand, asked again":  {byHand, situation{asked: true}, finishIt},
		"killed, and a short bought in": {began(ledger.Running), situation{asked: true, moved: "A"}, retireIt},
		"a cancelled flatten":           {ledger.Run{Status: ledger.Running, Withdrawn: true}, situation{}, retireIt},
		"done":                          {began(ledger.Done), situation{asked: true}, leaveIt},
		"done, then a buy-in":           {began(ledger.Done), situation{asked: true, moved: "A"}, planAgain},
		"done, then a tighter limit":    {began(ledger.Done), situation{asked: true, tightened: true}, planAgain},
		"done, then a withdrawal":       {began(ledger.Done), situation{asked: true, shrunk: true}, leaveIt},
		"killed, then a withdrawal":     {began(ledger.Running), situation{asked: true, shrunk: true}, retireIt},
		"incomplete":                    {began(ledger.Short), situation{asked: true}, finishIt},
		"only reduced": {ledger.Run{Status: ledger.Stopped, Began: true, Restraint: "a doubt"},
			situation{asked: true}, planAgain},
		"incomplete, lock lifted":   {began(ledger.Short), situation{asked: true, unlocked: "A"}, planAgain},
		"incomplete, then adjusted": {began(ledger.Short), situation{asked: true, adjusted: "A"}, planAgain},
		"waiting": {waiting(ledger.AwaitingApproval, time.Second),
			situation{asked: true}, leaveIt},
		"waited too long":           {waiting(ledger.AwaitingApproval, 0), situation{}, expireIt},
		"approved":                  {waiting(ledger.Approved, time.Second), situation{}, finishIt},
		"approved too late":         {waiting(ledger.Approved, 0), situation{}, expireIt},
		"approved, positions moved": {waiting(ledger.Approved, time.Second), situation{moved: "A"}, retireIt},
	} {
		c.run.TradingDay, c.run.Message = today, "words decide nothing"
		c.s.today, c.s.now = cmp.Or(c.s.today, today), now
		if got, why := decide(&c.run, c.s); got != c.want || (why == "") != (got == finishIt || got == leaveIt) {
			t.Errorf("%s: course %d (%q), want %d", name, got, why, c.want)
		}
	}
}
