package calendar

import "time"

// closures are the days on which the exchange shut outside its rules.
var closures = map[date]bool{
	on(2001, time.September, 11): true, // The attack on the World Trade Center.
	on(2001, time.September, 12): true,
	on(2001, time.September, 13): true,
	on(2001, time.September, 14): true,
	on(2004, time.June, 11):      true, // Mourning for President Reagan.
	on(2007, time.January, 2):    true, // Mourning for President Ford.
	on(2012, time.October, 29):   true, // Hurricane Sandy.
	on(2012, time.October, 30):   true,
	on(2018, time.December, 5):   true, // Mourning for President Bush.
	on(2025, time.January, 9):    true, // Mourning for President Carter.
}

// oddHalfDays are the days that closed at 13:00 outside the rules.
var oddHalfDays = map[date]bool{
	on(1999, time.December, 31): true,
	on(2003, time.December, 26): true,
}

// holiday reports whether the exchange keeps a holiday on d, which is a weekday.
func (d date) holiday() bool {
	year, month, day := d.Date()
	weekday := d.Weekday()
	nth := func(n int, w time.Weekday) bool { return weekday == w && (day+6)/7 == n }
	// A holiday on a Saturday is kept on Friday, and one on a Sunday on Monday.
	fixed := func(on int) bool {
		return day == on || day == on-1 && weekday == time.Friday || day == on+1 && weekday == time.Monday
	}
	switch month {
	case time.January: // New Year's Day, never kept in the old year; Martin Luther King Jr. Day.
		return fixed(1) || year >= 1998 && nth(3, time.Monday)
	case time.February: // Washington's Birthday.
		return nth(3, time.Monday)
	case time.March, time.April: // Good Friday.
		return weekday == time.Friday && d.next().next() == easter(year)
	case time.May: // Memorial Day.
		return weekday == time.Monday && day > 31-7
	case time.June: // Juneteenth.
		return year >= 2022 && fixed(19)
	case time.July: // Independence Day.
		return fixed(4)
	case time.September: // Labor Day.
		return nth(1, time.Monday)
	case time.November: // Thanksgiving.
		return nth(4, time.Thursday)
	case time.December: // Christmas.
		return fixed(25)
	}
	return false
}

// halfDay reports whether d, which is a trading day, ends at 13:00.
func (d date) halfDay() bool {
	year, month, day := d.Date()
	weekday := d.Weekday()
	switch {
	case month == time.July && year < 2013 && weekday == time.Wednesday:
		return false // Until 2013, a Thursday holiday shortened the day after it instead.
	case month == time.July:
		return day == 3 || year < 2013 && day == 5 && weekday == time.Friday
	case month == time.November: // The day after Thanksgiving.
		return weekday == time.Friday && day >= 23 && day <= 29
	}
	return month == time.December && day == 24 || oddHalfDays[d]
}

// easter returns Easter Sunday, by the anonymous Gregorian algorithm as Meeus gives it.
func easter(year int) date {
	a, b, c := year%19, year/100, year%100
	g := (b - (b+8)/25 + 1) / 3
	h := (19*a + b - b/4 - g + 15) % 30
	l := (32 + 2*(b%4) + 2*(c/4) - h - c%4) % 7
	n := h + l - 7*((a+11*h+22*l)/451) + 114
	return on(year, time.Month(n/31), n%31+1)
}
