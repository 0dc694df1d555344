package alpacasim_test

import (
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	sdk "github.com/alpacahq/alpaca-trade-api-go/v3/alpaca"
	"github.com/alpacahq/alpaca-trade-api-go/v3/marketdata"
	"github.com/shopspring/decimal"
	"go.yaml.in/yaml/v3"

	"github.com/trpd/trpd/internal/sim/alpacasim"
	"github.com/trpd/trpd/internal/testkit/sharedtest"
)

// busyWorld has one of everything that the simulator reports.
func busyWorld(t *testing.T) *world {
	w := newWorld(t, alpacasim.Options{})
	for _, symbol := range []string{"B", "C", "D", "E"} {
		w.SetPrice(symbol, 20)
		w.order("buy", "10", `"symbol":"`+symbol+`"`)
	}
	w.order("sell", "10", `"type":"limit","limit_price":"99"`)
	w.Deposit(decimal.NewFromInt(5))
	var now alpacasim.Timing
	w.Split("AAA", 1, 2, now)
	w.Split("B", 2, 1, now)
	w.Rename("C", "NEW", now)
	w.CashMerger("D", 21, now)
	w.SpinOff("E", "KID", 1, now)
	return w
}

// The SDK's own decoding is brittle, and so a strict judge of the simulator's JSON.
func TestThePlainSDKUnderstandsTheSimulator(t *testing.T) {
	t.Setenv("APCA_API_OAUTH", "")
	w := busyWorld(t)
	server := httptest.NewServer(w)
	defer server.Close()
	trading := sdk.NewClient(sdk.ClientOpts{
		BaseURL: server.URL, APIKey: alpacasim.KeyID, APISecret: alpacasim.SecretKey,
	})
	data := marketdata.NewClient(marketdata.ClientOpts{
		BaseURL: server.URL, APIKey: alpacasim.KeyID, APISecret: alpacasim.SecretKey,
	})
	text := func(value any, err error) string {
		t.Helper()
		encoded, _ := json.Marshal(value)
		if err != nil {
			t.Error(err)
		}
		return string(encoded)
	}
	w.has(text(trading.PlaceOrder(sdk.PlaceOrderRequest{
		Symbol: "B", Notional: new(decimal.NewFromInt(60)), Side: sdk.Buy, Type: sdk.Market, TimeInForce: sdk.Day,
	})), `"notional":"60"`, `"qty":null`)
	w.has(text(trading.GetOrders(sdk.GetOrdersRequest{Status: "closed", Limit: 1})), `"filled_qty":"1.5"`)
	w.has(text(trading.GetAccount()), alpacasim.AccountNumber)
	w.has(text(trading.GetAccountConfigurations()), `"trade_confirm_email":"all"`)
	w.has(text(trading.GetPositions()), `"qty":"-20"`, `"avg_entry_price":"50"`)
	w.has(text(trading.GetAsset("B")), `"shortable":true`, `"easy_to_borrow":false`) // The SDK lacks borrow_status.
	w.has(text(trading.GetClock()), `"is_open":true`)
	w.has(text(trading.GetCalendar(sdk.GetCalendarRequest{Start: w.clock.Now(), End: w.clock.Now()})),
		`"close":"16:00"`)
	w.has(text(trading.GetAccountActivities(sdk.GetAccountActivitiesRequest{})), `"FILL"`,
		`"CSD"`, `"SPLIT"`, `"NC"`, `"MA"`, `"SPIN"`)
	w.has(text(data.GetSnapshots([]string{"B"}, marketdata.GetSnapshotRequest{})), `"bp":40`, `"p":40`)
	w.has(text(data.GetMultiBars([]string{"AAA", "B"},
		marketdata.GetBarsRequest{TimeFrame: marketdata.OneDay, PageLimit: 1})), `"c":50`, `"c":40`)
	w.has(text(data.GetCorporateActions(marketdata.GetCorporateActionsRequest{})), `"new_symbol":"NEW"`, `"rate":21`)
}

// schema is the part of OpenAPI that replies are checked against.
type schema struct {
	Ref        string `yaml:"$ref"`
	Type       any    // A name, or a list of names.
	Enum       []string
	Required   []string
	Properties map[string]*schema
	Items      *schema
	Values     yaml.Node `yaml:"additionalProperties"`
	OneOf      []*schema `yaml:"oneOf"`
	AnyOf      []*schema `yaml:"anyOf"`
}

type spec map[string]*schema

func loadSpec(t *testing.T, name string) spec {
	var file struct{ Components struct{ Schemas spec } }
	content, err := os.ReadFile(sharedtest.Path(t, name))
	if err == nil {
		err = yaml.Unmarshal(content, &file)
	}
	if err != nil {
		t.Fatal(err)
	}
	return file.Components.Schemas
}

// faults lists where value departs from the schema. Nulls pass, since Alpaca sends many that its
// specification does not allow.
func (sp spec) faults(at string, s *schema, value any) (found []string) {
	if s.Ref != "" {
		return sp.faults(at, sp[path.Base(s.Ref)], value)
	}
	for _, choice := range slices.Concat(s.OneOf, s.AnyOf) {
		if found = sp.faults(at, choice, value); found == nil {
			break
		}
	}
	if s.Type == nil || value == nil {
		return found
	}
	kind := "boolean"
	switch value := value.(type) {
	case float64:
		if kind = "number"; s.Type == "integer" && value == float64(int64(value)) {
			kind = "integer"
		}
	case string:
		if kind = "string"; s.Enum != nil && !slices.Contains(s.Enum, value) {
			found = append(found, at+" cannot be "+value)
		}
	case []any:
		kind = "array"
		for _, item := range value {
			found = append(found, sp.faults(at, s.Items, item)...)
		}
	case map[string]any:
		kind, found = "object", sp.objectFaults(at, s, value)
	}
	if !strings.Contains(fmt.Sprint(s.Type), kind) {
		found = append(found, fmt.Sprintf("%s is %s, not %s", at, kind, s.Type))
	}
	return found
}

func (sp spec) objectFaults(at string, s *schema, object map[string]any) (found []string) {
	for _, name := range s.Required {
		if _, ok := object[name]; !ok {
			found = append(found, at+" lacks "+name)
		}
	}
	for name, value := range object {
		field := s.Properties[name]
		if field == nil && (s.Values.Kind != yaml.MappingNode || s.Values.Decode(&field) != nil) {
			found = append(found, at+" has an unknown "+name)
			continue
		}
		found = append(found, sp.faults(at+"."+name, field, value)...)
	}
	return found
}

func TestRepliesFitTheSpecifications(t *testing.T) {
	trading, data := loadSpec(t, "alpaca/trading-openapi.yaml"), loadSpec(t, "alpaca/market-data-openapi.yaml")
	w := busyWorld(t)
	w.wait(time.Minute)
	for _, c := range []struct {
		spec         spec
		schema, path string
	}{
		{trading, "Account", "/v2/account"},
		{trading, "AccountConfigurations", "/v2/account/configurations"},
		{trading, "Position", "/v2/positions"},
		{trading, "Assets", "/v2/assets"},
		{trading, "Order", "/v2/orders?status=all"},
		{trading, "legacy_clock", "/v2/clock"},
		{trading, "TradingActivities", "/v2/account/activities?category=trade_activity&direction=asc&page_size=4"},
		{trading, "NonTradeActivities", "/v2/account/activities?category=non_trade_activity"},
		{data, "stock_bars_resp", "/v2/stocks/bars?symbols=AAA,B&timeframe=1Hour&limit=3"},
		{data, "stock_snapshots_resp", "/v2/stocks/snapshots?symbols=AAA,D"},
		{data, "corporate_actions_resp", "/v1/corporate-actions"},
	} {
		var value any
		if err := json.Unmarshal([]byte(strings.TrimPrefix(w.get(c.path), "200 ")), &value); err != nil {
			t.Fatalf("%s: %v", c.path, err)
		}
		rows, isList := value.([]any)
		if !isList {
			rows = []any{value}
		}
		if len(rows) == 0 {
			t.Errorf("%s has nothing to check", c.path)
		}
		for _, row := range rows {
			for _, fault := range c.spec.faults(c.schema, c.spec[c.schema], row) {
				t.Error(fault)
			}
		}
	}
	if found := trading.faults("Order", trading["Order"],
		map[string]any{"qty": 1.0, "side": "up", "colour": "red"}); len(found) != 6 {
		t.Errorf("a bad order has the faults %q", found)
	}
}
