package risk

import (
	"cmp"
	"fmt"
	"math"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/money"
)

// shareDecimals is the precision of a fractional quantity.
const shareDecimals = 9

// Lot is an entry of a fitted book, with what is needed to turn its weight into shares.
type Lot struct {
	Entry
	// Price may be zero only if the entry is fixed or has no weight.
	Price float64
	// Fractional allows a long position to hold part of a share.
	Fractional bool
	// Held is the signed quantity that is held now, which rounding prefers.
	Held float64
}

// Shares turns a fitted book into signed quantities, zero for fixed entries.
//
// Truncating each name would leave a small book far under its target, and by a different amount on
// each side. So each side then spends what truncation saved on one more share of the names with
// the largest remainders, passing over those that it cannot afford or that would break a cap. Each
// name ends within one share of its target, and each side at or just under its own. A remainder
// counts half a share more if that share is held already, so that prices must move some way before one
// name's share goes to another.
func Shares(lots []Lot, capital float64, opts Options) ([]decimal.Decimal, error) {
	if !(capital > 0) || math.IsInf(capital, 0) {
		return nil, fmt.Errorf("capital is %v; expected a positive number", capital)
	}
	r := rounding{
		lots: lots, capital: capital, opts: opts, whole: make([]int64, len(lots)), groups: map[string]float64{},
		remainders: make([]remainder, 0, len(lots)),
	}
	shares := make([]decimal.Decimal, len(lots))
	for i := range lots {
		lot := &lots[i]
		dollars := float64(math.Abs(lot.Weight) * capital)
		exact := dollars / lot.Price
		switch {
		case lot.Fixed || lot.Weight == 0:
			r.hold(i, dollars)
		case !(exact > 0 && exact < 1<<53):
			return nil, fmt.Errorf("entry %d cannot be sized: weight %v at a price of %v", i, lot.Weight, lot.Price)
		case lot.Fractional && lot.Weight > 0:
			shares[i] = decimal.NewFromFloat(exact * (1 + roundingError)).Truncate(shareDecimals)
			r.hold(i, dollars)
		default:
			r.truncate(i, exact)
		}
	}
	r.spend()
	for i, n := range r.whole {
		if lots[i].Weight < 0 {
			n = -n
		}
		if n != 0 {
			shares[i] = money.Int(n)
		}
	}
	return shares, nil
}

// roundingError is the relative error forgiven in a quantity, so that 99.99999999999 is 100.
const roundingError = 1e-13

// heldBonus is what a remainder gains if the share that it stands for is held.
const heldBonus = 0.5

type remainder struct {
	lot   int
	share float64
}

// rounding is the state of the largest remainder method. Sums are in dollars.
type rounding struct {
	lots       []Lot
	capital    float64
	opts       Options
	whole      []int64
	remainders []remainder
	// saved is what truncation left unspent on the long and the short side.
	saved  [2]float64
	groups map[string]float64
}

func (r *rounding) hold(i int, dollars float64) {
	if r.opts.GroupCap > 0 {
		r.groups[r.lots[i].Group] += dollars
	}
}

func (r *rounding) savings(i int) *float64 {
	if r.lots[i].Weight < 0 {
		return &r.saved[1]
	}
	return &r.saved[0]
}

func (r *rounding) truncate(i int, exact float64) {
	whole := math.Floor(exact * (1 + roundingError))
	r.whole[i] = int64(whole)
	r.hold(i, float64(whole*r.lots[i].Price))
	*r.savings(i) += float64((exact - whole) * r.lots[i].Price)
	if exact > whole*(1+roundingError) {
		share := exact - whole
		if lot := &r.lots[i]; math.Copysign(1, lot.Weight)*lot.Held > whole+0.5 {
			share += heldBonus
		}
		r.remainders = append(r.remainders, remainder{i, share})
	}
}

// spend goes through both sides together, so that neither gets the first claim on a group's room.
func (r *rounding) spend() {
	key := func(a *remainder) uint64 { return ^math.Float64bits(a.share) }
	remainderSorter.byKey(r.remainders, key, func(a, b remainder) int {
		if a.share != b.share {
			return cmp.Compare(b.share, a.share)
		}
		return a.lot - b.lot
	})
	slack := float64(roundingError * r.capital)
	for _, rest := range r.remainders {
		i, lot := rest.lot, &r.lots[rest.lot]
		switch {
		case lot.Price > *r.savings(i)+slack:
		case float64(r.whole[i]+1)*lot.Price > float64(r.opts.capOf(lot.Cap)*r.capital)+slack:
		case r.opts.GroupCap > 0 && r.groups[lot.Group]+lot.Price > float64(r.opts.GroupCap*r.capital)+slack:
		default:
			r.whole[i]++
			*r.savings(i) -= lot.Price
			r.hold(i, lot.Price)
		}
	}
}
