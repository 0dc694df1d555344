package setting_test

import (
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/setting"
)

type sample struct {
	Part struct {
		Ratio float64         `json:"ratio" default:"0.5" min:"0" max:"1"`
		Bps   float64         `json:"cost_bps"`
		Count int             `json:"count" above:"0"`
		Cash  decimal.Decimal `json:"cash"`
		Wait  time.Duration   `json:"wait" max:"1h"`
		On    bool            `json:"on"`
		Side  string          `json:"side" oneof:"long short"`
		Names []string        `json:"names" default:"A"`
	} `json:"part"`
}

func TestSet(t *testing.T) {
	fields := map[string]setting.Field{}
	for _, f := range setting.Fields[sample]() {
		fields[f.Key] = f
	}
	// A refusal is written as ! and a part of its message.
	for _, c := range []struct{ key, text, want string }{
		{"ratio", "7%", "0.07"}, {"ratio", "", "0.5"}, {"ratio", "1", "1"}, {"ratio", "+.25", "0.25"},
		{"ratio", "1.01", "!nearest valid value is 1"}, {"ratio", "-1", "!nearest valid value is 0"},
		{"ratio", "NaN", "!finite"}, {"ratio", "0x1", "!finite"}, {"cost_bps", "2%", "!finite"},
		{"cost_bps", "1e999", "!finite"},
		{"count", "010", "10"}, {"count", "20.0", "20"}, {"count", "2.5", "!whole"},
		{"count", "0", "!above 0"}, {"count", "1e12", "!whole"},
		{"cash", "1_000.10", "1000.1"}, {"cash", "1,000", "!no comma"},
		{"wait", "1M 30s", "1m30s"}, {"wait", "30", "!duration such as"}, {"wait", "61m", "!at most 1h"},
		{"on", "Yes", "true"}, {"on", "maybe", "!true or false"},
		{"side", "LONG", "long"}, {"side", "shrot", "!did you mean short?"},
		{"names", "", ""}, {"names", `["a", 'brk/b'; A]`, "A,BRK.B"}, {"names", "A MSFT", "!commas"},
	} {
		var s sample
		f := fields["part."+c.key]
		err := f.Set(&s, c.text)
		if part, refused := strings.CutPrefix(c.want, "!"); refused {
			if err == nil || !strings.Contains(err.Error(), part) {
				t.Errorf("%s=%s: got %v, want an error with %q", c.key, c.text, err, part)
			}
		} else if err != nil || f.Get(&s) != c.want {
			t.Errorf("%s=%s: got %q, %v, want %q", c.key, c.text, f.Get(&s), err, c.want)
		}
	}
}

func TestNearest(t *testing.T) {
	for word, want := range map[string]int{"kitten": 0, "iktten": 1, "kittens": 1, "sitting": 3, "": 6} {
		if near, edits := setting.Nearest(word, []string{"hippopotamus", "kitten"}); near != "kitten" || edits != want {
			t.Errorf("%q: got %s at %d edits, want kitten at %d", word, near, edits, want)
		}
	}
}
