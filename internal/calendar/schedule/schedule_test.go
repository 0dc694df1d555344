package schedule_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/broker"
	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/calendar/schedule"
	"github.com/trpd/trpd/internal/clock"
)

func at(t *testing.T, text string) time.Time {
	t.Helper()
	v, err := time.ParseInLocation(time.DateTime, text+"0000-00-00 00:00:00"[len(text):], clock.NewYork)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

// parse takes "DAYS AT" or "cron EXPRESSION".
func parse(rule string) (*schedule.Schedule, error) {
	days, rest, _ := strings.Cut(rule, " ")
	if days == "cron" {
		return schedule.Parse("", "", rest)
	}
	return schedule.Parse(rest, days, "")
}

func mustParse(t *testing.T, rule string) *schedule.Schedule {
	t.Helper()
	s, err := parse(rule)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestNext(t *testing.T) {
	// In 2024, 29 March and 28 November were holidays, and 29 November closed at 13:00.
	for _, c := range []struct{ why, rule, after, want string }{
		{"same day", "daily open+15m", "2024-03-07 09:44:59", "2024-03-07 09:45"},
		{"strictly later", "daily open+15m", "2024-03-07 09:45", "2024-03-08 09:45"},
		{"clocks go forward", "daily 10:30", "2024-03-08 12:00", "2024-03-11 10:30"},
		{"clocks go back", "daily 3:30 PM", "2024-11-01 16:00", "2024-11-04 15:30"},
		{"Good Friday", "daily open", "2024-03-28 12:00", "2024-04-01 09:30"},
		{"full day", "daily close-20m", "2024-11-27", "2024-11-27 15:40"},
		{"half day", "daily close-20m", "2024-11-28", "2024-11-29 12:40"},
		{"half day, morning", "daily 10:30", "2024-11-28", "2024-11-29 10:30"},
		{"half day, after its close", "daily 15:45", "2024-11-28", "2024-11-29 12:45"},
		{"half day, before its open", "daily close-5h", "2024-11-28", "2024-11-29 09:30"},
		{"not midweek", "weekly open+15m", "2024-03-05", "2024-03-11 09:45"},
		{"Monday holiday", "weekly open+15m", "2024-01-09", "2024-01-16 09:45"},
		{"Labor Day", "monthly 10:30", "2024-08-01 10:30", "2024-09-03 10:30"},
		{"new year", "monthly close-1h30m", "2024-12-15", "2025-01-02 14:30"},
		{"cron holiday", "cron 45 9 * * FRI", "2024-03-23", "2024-04-05 09:45"},
		{"cron seconds", "cron */20 * * * * *", "2024-03-07 10:00:20", "2024-03-07 10:00:40"},
		{"cron, clocks go forward", "cron 45 9 * * *", "2024-03-08 12:00", "2024-03-11 09:45"},
		{"cron half day", "cron 50 15 * * *", "2024-11-28", "2024-11-29 12:50"},
		{"cron half day, once", "cron 50 15 * * *", "2024-11-29 12:50", "2024-12-02 15:50"},
		{"rare cron", "cron 0 10 29 2 *", "2024-03-01", "2028-02-29 10:00"},
	} {
		got, err := mustParse(t, c.rule).Next(t.Context(), calendar.NYSE{}, at(t, c.after).UTC())
		if err != nil || !got.Equal(at(t, c.want)) {
			t.Errorf("%s: %s after %s is %v, %v; want %s", c.why, c.rule, c.after, got, err, c.want)
		}
	}
}

// A daemon that steps by Next and one that catches up by Between must see the same slots.
func TestAYearOfSlots(t *testing.T) {
	from, until := at(t, "2024-01-01"), at(t, "2025-01-01")
	for rule, want := range map[string]int{
		"daily open+15m": 252, "daily 15:59": 252, "daily 13:00": 252, "weekly close-20m": 53, "monthly 10:30": 12,
		"cron 0 10,15 * * *": 504, "cron 0 10-15 * * *": 6*252 - 3*3,
	} {
		s := mustParse(t, rule)
		slots, err := s.Between(t.Context(), calendar.NYSE{}, from, until)
		if err != nil || len(slots) != want {
			t.Fatalf("%s: %d slots, %v; want %d", rule, len(slots), err, want)
		}
		previous := from
		for _, slot := range slots {
			next, err := s.Next(t.Context(), calendar.NYSE{}, previous)
			if err != nil || !next.Equal(slot) || !calendar.At(slot).Open {
				t.Fatalf("%s: after %v came %v, %v; want %v, with the market open", rule, previous, next, err, slot)
			}
			previous = slot
		}
		if got, _ := s.Between(t.Context(), calendar.NYSE{}, slots[0], slots[1]); !slices.Equal(got, slots[1:2]) {
			t.Errorf("%s: between two slots came %v, want only the later", rule, got)
		}
	}
}

func TestBadRules(t *testing.T) {
	for rule, want := range map[string]string{
		"daily close": "market is open", "daily open-5m": "market is open", "daily close+5m": "market is open",
		"daily 16:00": "market is open", "daily 9:29": "market is open", "daily open+7h": "market is open",
		"daily open+15": "with a unit", "daily noon": "such as open+15m", "hourly 10:30": "daily, weekly or monthly",
		"cron 45 9": "cron expression", "cron @every 1m": "cron expression", "cron TZ=UTC 0 9 * * *": "New York",
		"cron 0 10 * * SAT,SUN": "never", "cron 0 10 30 2 *": "never", "cron , * * * * *": "never",
	} {
		if _, err := parse(rule); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", rule, err, want)
		}
	}
}

type countingCalendar struct {
	calls int
	err   error
}

func (c *countingCalendar) Sessions(ctx context.Context, from, to time.Time) ([]broker.Session, error) {
	if c.calls++; c.err != nil {
		return nil, c.err
	}
	return calendar.NYSE{}.Sessions(ctx, from, to)
}

func TestCacheAsksDailyAndOutlastsAnOutage(t *testing.T) {
	source, clk := new(countingCalendar), clock.NewVirtual(at(t, "2024-03-05"))
	cached, s := schedule.Cache(source, clk), mustParse(t, "weekly 10:30")
	ask := func(now string, calls int) {
		t.Helper()
		clk.Set(at(t, now))
		got, err := s.Next(t.Context(), cached, clk.Now())
		if err != nil || !got.Equal(at(t, "2024-03-11 10:30")) || source.calls != calls {
			t.Errorf("at %s: got %v, %v after %d requests, want %d", now, got, err, source.calls, calls)
		}
	}
	ask("2024-03-05 08:00", 1)
	ask("2024-03-05 20:00", 1)
	ask("2024-03-06 08:00", 2)
	source.err = errors.New("down")
	ask("2024-03-07 08:00", 3)
	ask("2024-03-07 08:01", 3)
	if _, err := s.Next(t.Context(), cached, at(t, "2026-01-01")); !errors.Is(err, source.err) {
		t.Errorf("beyond what is cached, got %v", err)
	}
}

func TestInHours(t *testing.T) {
	for _, c := range []struct{ why, rule, after, want string }{
		{"after the close", "cron */30 * * * * *", "2024-03-07 15:59:30", "2024-03-08 09:30"},
		{"half day", "cron */30 * * * *", "2024-11-29 12:30", "2024-12-02 09:30"},
		{"one may wait for the open", "cron 0 9,14,20 * * *", "2024-03-07 14:00", "2024-03-08 09:00"},
		{"and only once", "cron 0 9,14,20 * * *", "2024-03-08 09:00", "2024-03-08 14:00"},
		{"too early to wait", "cron 0 */2 * * *", "2024-03-07 14:00", "2024-03-08 10:00"},
		{"never in hours", "cron 0 17 * * *", "2024-03-07 14:00", "2024-03-07 17:00"},
	} {
		got, err := mustParse(t, c.rule).InHours(time.Hour).Next(t.Context(), calendar.NYSE{}, at(t, c.after))
		if err != nil || !got.Equal(at(t, c.want)) {
			t.Errorf("%s: %s after %s is %v, %v; want %s", c.why, c.rule, c.after, got, err, c.want)
		}
	}
}
