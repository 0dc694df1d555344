package portfolio

// LockCode is the stored reason for a lock.
type LockCode string

// The reasons for a lock.
const (
	// Broken has a break, which Detail describes.
	Broken LockCode = "break"
	// Neighbour is held by the book that Detail names.
	Neighbour LockCode = "neighbour"
	// ForeignOrder has a working order that is not trpd's.
	ForeignOrder LockCode = "foreign_order"
	// OpenOrder has an order of an earlier run, which Detail describes.
	OpenOrder LockCode = "open_order"
	// Adjusted has had its position changed since the plan was made.
	Adjusted LockCode = "adjusted"
	// Flattening is being closed at an operator's order.
	Flattening LockCode = "flattening"
	// Collared has a price that cannot be believed, which Detail gives.
	Collared LockCode = "collar"
	// Renamed is known to the feed by its old name, which Detail gives.
	Renamed LockCode = "renamed"
)

// Lock says why a symbol must not be traded. The zero value is no lock.
type Lock struct {
	Code   LockCode `json:"code"`
	Detail string   `json:"detail"`
}

// ForTheDay reports whether the lock comes from planning, so that nothing at the broker can lift it.
func (l Lock) ForTheDay() bool { return l.Code == Collared || l.Code == Renamed }

func (l Lock) String() string {
	switch l.Code {
	case Broken:
		return "break: " + l.Detail
	case Neighbour:
		return "held by book " + l.Detail + " in the same account"
	case ForeignOrder:
		return "an order that trpd is not following is working at the broker"
	case Adjusted:
		return "its position was adjusted after the plan was made"
	case Flattening:
		return "a flatten is closing it"
	case Collared:
		return "far from its last close: " + l.Detail
	case Renamed:
		return "the feed still calls it " + l.Detail
	}
	return l.Detail
}
