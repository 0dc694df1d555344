package ledger

import (
	"encoding/json"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/jackc/pgx/v5/pgtype"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/portfolio"
)

func TestNumeric(t *testing.T) {
	for _, text := range []string{
		"0", "1", "-1", "10000", "1e12", "0.0001", "-0.000000001", "123.456",
		"-99999999.123456789", "1234567890123456789.5",
	} {
		d := decimal.RequireFromString(text)
		n := pgtype.Numeric{Int: d.Coefficient(), Exp: d.Exponent(), Valid: true}
		raw, err := pgtype.NewMap().Encode(pgtype.NumericOID, pgtype.BinaryFormatCode, n, nil)
		if want := d.InexactFloat64(); err != nil || math.Abs(numeric(raw)-want) > 1e-15*math.Abs(want) {
			t.Errorf("%s is read as %v: %v", text, numeric(raw), err)
		}
	}
}

func TestStepsAreReadHoweverTheyAreSpelt(t *testing.T) {
	r := &textReader{known: map[string]string{}}
	var got, want [][]portfolio.Step
	for _, raw := range []string{
		`null`, `[]`, `[{"rule":"risk.leverage","weight":1},{"rule":"risk.cap","weight":-1e-7}]`,
		`[{"rule":"a","weight":1}, {"weight": 0.25, "rule": "b"}]`, `[{"rule":"exit","weight":0}]`,
	} {
		var decoded []portfolio.Step
		steps, err := r.steps([]byte(raw))
		if err := errors.Join(err, json.Unmarshal([]byte(raw), &decoded)); err != nil {
			t.Fatal(err)
		}
		got, want = append(got, steps), append(want, decoded)
	}
	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %v, want %v", got, want)
	}
}
