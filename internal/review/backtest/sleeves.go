package backtest

import (
	"context"
	"slices"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/input/source"
	"github.com/trpd/trpd/internal/portfolio"
	"github.com/trpd/trpd/internal/trade/plan"
	"github.com/trpd/trpd/signals"
)

// Read returns all the data of settings, by sleeve.
func Read(ctx context.Context, r source.Reader) (map[string]*source.Dataset, error) {
	reader, data := r.Sharing(), map[string]*source.Dataset{}
	for _, sleeve := range plan.Sleeves(r.Settings) {
		d, err := reader(sleeve.Settings, plan.Needs(sleeve.Settings)).All(ctx)
		if err != nil {
			return nil, sleeve.Blame(err)
		}
		data[sleeve.Name] = d
	}
	return data, nil
}

// Use gives the case its data, by sleeve.
func (c *Case) Use(data map[string]*source.Dataset) {
	if c.Data = data[portfolio.WholeBook]; c.Data != nil {
		return
	}
	c.Data, c.sleeves = &source.Dataset{}, data
	var tables []*signals.Prices
	for _, p := range c.parts() {
		tables, c.Data.Notes = append(tables, p.Data.Prices), append(c.Data.Notes, p.Data.Notes...)
	}
	c.Data.Prices = portfolio.JoinPrices(tables...)
}

// part is a sleeve as a case of its own.
type part struct {
	Case
	sleeve plan.Sleeve
}

func (c Case) parts() []part {
	var parts []part
	for _, sleeve := range plan.Sleeves(c.Settings) {
		p := part{Case{Settings: sleeve.Settings, Data: c.Data}, sleeve}
		if c.sleeves != nil {
			p.Data = c.sleeves[sleeve.Name]
		}
		parts = append(parts, p)
	}
	return parts
}

// anySleeve reports whether a sleeve of the case has settings that pass a test.
func (c Case) anySleeve(test func(*config.Settings) bool) bool {
	return slices.ContainsFunc(plan.Sleeves(c.Settings), func(s plan.Sleeve) bool { return test(s.Settings) })
}
