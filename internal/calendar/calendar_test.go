package calendar_test

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trpd/trpd/internal/calendar"
	"github.com/trpd/trpd/internal/clock"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
)

// at reads a New York date, with or without a time of day.
func at(t *testing.T, text string) time.Time {
	t.Helper()
	when, err := time.ParseInLocation("2006-01-02 15:04"[:len(text)], text, clock.NewYork)
	if err != nil {
		t.Fatal(err)
	}
	return when
}

func TestHolidaysAndHalfDays(t *testing.T) {
	for year, want := range map[int]struct{ shut, half string }{
		2001: {"01-01 01-15 02-19 04-13 05-28 07-04 09-03 09-11 09-12 09-13 09-14 11-22 12-25", "07-03 11-23 12-24"},
		2002: {"01-01 01-21 02-18 03-29 05-27 07-04 09-02 11-28 12-25", "07-05 11-29 12-24"},
		2012: {"01-02 01-16 02-20 04-06 05-28 07-04 09-03 10-29 10-30 11-22 12-25", "07-03 11-23 12-24"},
		// New Year's Day 2022 was a Saturday, and was kept in neither year.
		2021: {"01-01 01-18 02-15 04-02 05-31 07-05 09-06 11-25 12-24", "11-26"},
		2022: {"01-17 02-21 04-15 05-30 06-20 07-04 09-05 11-24 12-26", "11-25"},
		2024: {"01-01 01-15 02-19 03-29 05-27 06-19 07-04 09-02 11-28 12-25", "07-03 11-29 12-24"},
		2025: {"01-01 01-09 01-20 02-17 04-18 05-26 06-19 07-04 09-01 11-27 12-25", "07-03 11-28 12-24"},
		2026: {"01-01 01-19 02-16 04-03 05-25 06-19 07-03 09-07 11-26 12-25", "11-27 12-24"},
		2027: {"01-01 01-18 02-15 03-26 05-31 06-18 07-05 09-06 11-25 12-24", "11-26"},
	} {
		var shut, half []string
		for day := time.Date(year, 1, 1, 0, 0, 0, 0, clock.NewYork); day.Year() == year; day = day.AddDate(0, 0, 1) {
			session, open := calendar.SessionOn(day)
			weekend := day.Weekday() == time.Saturday || day.Weekday() == time.Sunday
			switch {
			case open && weekend:
				t.Errorf("open on %v", day)
			case !open && !weekend:
				shut = append(shut, day.Format("01-02"))
			case open && session.Close.Hour() == 13:
				half = append(half, day.Format("01-02"))
			}
		}
		if strings.Join(shut, " ") != want.shut || strings.Join(half, " ") != want.half {
			t.Errorf("%d: shut %v, half days %v; want %+v", year, shut, half, want)
		}
	}
}

func TestSessionsAreTheDatesOfRealPrices(t *testing.T) {
	for _, name := range []string{"sp100_1998_2022.csv", "sp500_etf_2000_2024.csv"} {
		text, err := os.ReadFile(sharedtest.Path(t, "data/"+name))
		if err != nil {
			t.Fatal(err)
		}
		var want, got []string
		for _, line := range strings.Split(strings.TrimSpace(string(text)), "\n")[1:] {
			want = append(want, line[:len(time.DateOnly)])
		}
		sessions, _ := calendar.NYSE{}.Sessions(t.Context(), at(t, want[0]), at(t, want[len(want)-1]))
		for _, s := range sessions {
			got = append(got, s.Open.Format(time.DateOnly))
		}
		if !slices.Equal(got, want) {
			odd := slices.DeleteFunc(slices.Concat(got, want), func(day string) bool {
				return slices.Contains(got, day) && slices.Contains(want, day)
			})
			t.Errorf("%s and the calendar differ on %v", name, odd)
		}
	}
}

func TestHoursFollowDaylightSaving(t *testing.T) {
	for day, want := range map[string]string{"2024-03-08": "14:30", "2024-03-11": "13:30", "2006-03-13": "14:30"} {
		if s, _ := calendar.SessionOn(at(t, day)); s.Open.UTC().Format("15:04") != want {
			t.Errorf("%s opens at %v, want %s UTC", day, s.Open.UTC(), want)
		}
	}
	if _, open := calendar.SessionOn(time.Date(2024, 3, 9, 2, 0, 0, 0, time.UTC)); !open {
		t.Error("early on Saturday in UTC is still Friday in New York")
	}
}

func TestAt(t *testing.T) {
	for _, c := range []struct {
		now                 string
		open                bool
		nextOpen, nextClose string
	}{
		{"2024-11-27 09:29", false, "2024-11-27 09:30", "2024-11-27 16:00"},
		{"2024-11-27 09:30", true, "2024-11-29 09:30", "2024-11-27 16:00"},
		{"2024-11-27 16:00", false, "2024-11-29 09:30", "2024-11-29 13:00"},
		{"2024-11-28 12:00", false, "2024-11-29 09:30", "2024-11-29 13:00"},
		{"2024-11-29 13:00", false, "2024-12-02 09:30", "2024-12-02 16:00"},
	} {
		got := calendar.At(at(t, c.now))
		if got.Open != c.open || !got.NextOpen.Equal(at(t, c.nextOpen)) || !got.NextClose.Equal(at(t, c.nextClose)) {
			t.Errorf("got %+v, want %+v", got, c)
		}
	}
}

func TestDaysBetween(t *testing.T) {
	for _, c := range []struct {
		a, b string
		want int
	}{
		{"2024-03-08", "2024-03-08 23:00", 0},
		{"2024-03-08 23:00", "2024-03-10", 0},
		{"2024-03-08 23:00", "2024-03-11", 1},
		{"2024-03-28", "2024-04-02", 2},
		{"2024-03-11", "2024-03-08", 0},
		{"2023-12-31", "2024-12-31", 252},
	} {
		if got := calendar.DaysBetween(at(t, c.a), at(t, c.b)); got != c.want {
			t.Errorf("got %d, want %+v", got, c)
		}
	}
}
