package topology

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/trpd/trpd/topology/internal/covar"
)

// Options choose and tune the method. Start from [DefaultOptions]. Where a field is one of a list
// of words, the first is the default and the empty string stands for it. Errors name a field by
// its key in trpd's settings.
type Options struct {
	// Method is trp-sector, trp-mst, trp-groups, nrp, erc, erc-centrality, hrp, hrp-peripheral,
	// equal, inverse-vol or min-variance.
	Method string
	// Covariance is sample, ledoit-wolf or realized. With realized, correlations are uncentred too.
	Covariance string

	TRP TRPOptions
	NRP NRPOptions
	ERC ERCOptions
	HRP HRPOptions
}

// TRPOptions tune Topological Risk Parity.
type TRPOptions struct {
	// Rho, in [0, 1], is how far a node's factor is split among its children. 0 ignores the tree.
	Rho float64
	// A symbol is active if the mean absolute value of its last ActivityWindow returns exceeds
	// ActivityFloor, and its absolute signal exceeds SignalFloor.
	ActivityWindow int
	ActivityFloor  float64
	SignalFloor    float64
	// Root is the root of trp-mst: hub, max-signal, or fixed at RootSymbol.
	Root       string
	RootSymbol string
	// Anchors are the symbols that trp-sector puts directly under its root.
	Anchors []string
	// AnchorsNeedSignal leaves out the anchors that are not active themselves.
	AnchorsNeedSignal bool
	// Attach is how symbols are hung under anchors: nearest or dfs.
	Attach string
}

// NRPOptions tune Network Risk Parity.
type NRPOptions struct {
	// Adjacency gives the entries of the tree's adjacency matrix: distance or unit.
	Adjacency string
	// Normalize turns inverse centralities into weights: scaled-softmax, softmax or proportional.
	Normalize string
}

// ERCOptions tune erc-centrality.
type ERCOptions struct {
	// Favour is the part of the tree that gets more weight: peripheral or central.
	Favour string
}

// HRPOptions tune Hierarchical Risk Parity.
type HRPOptions struct {
	// Correlation is what is clustered: full, or gmsc, the correlation less its leading mode.
	Correlation string
	// Linkage is the distance between clusters: single, average, complete or ward.
	Linkage string
	// Select is the number of symbols that hrp-peripheral keeps.
	Select int
	// Closeness is the direction in which closeness is ranked: central-first or reversed.
	Closeness string
}

// The words that more than one place needs.
const (
	trpSector     = "trp-sector"
	trpMST        = "trp-mst"
	trpGroups     = "trp-groups"
	nrp           = "nrp"
	erc           = "erc"
	ercCentrality = "erc-centrality"
	hrp           = "hrp"
	hrpPeripheral = "hrp-peripheral"
	equal         = "equal"
	inverseVol    = "inverse-vol"
	minVariance   = "min-variance"

	ledoitWolf = "ledoit-wolf"
	realized   = "realized"
)

// DefaultOptions returns the options that trpd uses unless told otherwise.
func DefaultOptions() Options {
	o := Options{
		TRP: TRPOptions{
			Rho: 0.5, ActivityWindow: 20, ActivityFloor: 1e-6, SignalFloor: 1e-3,
			Anchors: strings.Fields("XLB XLC XLE XLF XLI XLK XLP XLRE XLU XLV XLY"),
		},
		HRP: HRPOptions{Select: 50},
	}
	for _, c := range o.choices() {
		*c.value = c.words[0]
	}
	return o
}

func (o *Options) estimator() covar.Estimator {
	switch o.Covariance {
	case ledoitWolf:
		return covar.LedoitWolf
	case realized:
		return covar.Realized
	}
	return covar.Sample
}

// choice is a field that holds one of a list of words.
type choice struct {
	key   string
	value *string
	words []string
}

func (o *Options) choices() []choice {
	return []choice{
		{"book.method", &o.Method, []string{
			trpSector, trpMST, trpGroups, nrp, erc, ercCentrality, hrp, hrpPeripheral, equal, inverseVol, minVariance,
		}},
		{"book.covariance", &o.Covariance, []string{"sample", ledoitWolf, realized}},
		{"trp.root", &o.TRP.Root, []string{"hub", "max-signal", "fixed"}},
		{"trp.attach", &o.TRP.Attach, []string{"nearest", "dfs"}},
		{"nrp.adjacency", &o.NRP.Adjacency, []string{"distance", "unit"}},
		{"nrp.normalize", &o.NRP.Normalize, []string{"scaled-softmax", "softmax", "proportional"}},
		{"erc.favour", &o.ERC.Favour, []string{"peripheral", "central"}},
		{"hrp.correlation", &o.HRP.Correlation, []string{"full", "gmsc"}},
		{"hrp.linkage", &o.HRP.Linkage, []string{"single", "average", "complete", "ward"}},
		{"hrp.closeness", &o.HRP.Closeness, []string{"central-first", "reversed"}},
	}
}

// resolve fills in the default words and checks the options. Numbers are checked only if the
// method reads them.
func (o *Options) resolve() error {
	var errs []error
	for _, c := range o.choices() {
		if *c.value == "" {
			*c.value = c.words[0]
		}
		if !slices.Contains(c.words, *c.value) {
			errs = append(errs, fmt.Errorf("%s is %q; expected one of %s",
				c.key, *c.value, strings.Join(c.words, ", ")))
		}
	}
	check := func(key string, value, low, high float64, expected string) {
		if math.IsNaN(value) || value < low || value > high {
			errs = append(errs, fmt.Errorf("%s is %g; expected %s", key, value, expected))
		}
	}
	if NeedsSignals(o.Method) {
		check("trp.rho", o.TRP.Rho, 0, 1, "0 to 1")
		check("trp.activity_window", float64(o.TRP.ActivityWindow), 1, math.MaxFloat64, "1 or more")
		check("trp.activity_floor", o.TRP.ActivityFloor, 0, math.MaxFloat64, "0 or more")
		check("trp.signal_floor", o.TRP.SignalFloor, 0, math.MaxFloat64, "0 or more")
	}
	if o.Method == hrpPeripheral {
		check("hrp.select", float64(o.HRP.Select), 1, math.MaxFloat64, "1 or more")
	}
	return errors.Join(errs...)
}
