package alpaca

import (
	"context"
	"errors"
	"fmt"
	"time"

	sdk "github.com/alpacahq/alpaca-trade-api-go/v3/alpaca"
	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
)

type wireAccount struct {
	Number          string `json:"account_number"`
	Status          string `json:"status"`
	Equity          number `json:"equity"`
	Cash            number `json:"cash"`
	RegT            number `json:"regt_buying_power"`
	BuyingPower     number `json:"buying_power"`
	Multiplier      number `json:"multiplier"`
	ShortingEnabled *bool  `json:"shorting_enabled"`
	// These may be absent: Alpaca would still refuse the orders.
	TradingBlocked bool `json:"trading_blocked"`
	AccountBlocked bool `json:"account_blocked"`
	Suspended      bool `json:"trade_suspended_by_user"`
}

func (w wireAccount) convert() (broker.Account, error) {
	if err := require(
		field{"account_number", w.Number != ""}, field{"status", w.Status != ""},
		field{"equity", w.Equity.set}, field{"cash", w.Cash.set}, field{"regt_buying_power", w.RegT.set},
		field{"multiplier", w.Multiplier.value.IsPositive()}, field{"shorting_enabled", w.ShortingEnabled != nil},
	); err != nil {
		return broker.Account{}, err
	}
	account := broker.Account{
		ID: w.Number, Equity: w.Equity.value, Cash: w.Cash.value, BuyingPower: w.RegT.value,
		CanShort:   *w.ShortingEnabled,
		Multiplier: decimal.Min(w.Multiplier.value, decimal.NewFromInt(2)), // 4 holds only until the close.
	}
	if w.BuyingPower.set {
		account.BuyingPower = decimal.Min(account.BuyingPower, w.BuyingPower.value)
	}
	switch {
	case w.Status != "ACTIVE" && w.Status != "PAPER_ONLY":
		account.Blocked = fmt.Sprintf("the account's status is %.40q", w.Status)
	case w.AccountBlocked:
		account.Blocked = "Alpaca has blocked the account"
	case w.TradingBlocked:
		account.Blocked = "Alpaca has blocked trading in the account"
	case w.Suspended:
		account.Blocked = "trading is suspended in the account's settings at Alpaca"
	}
	return account, nil
}

// Account implements [broker.Broker].
func (b *Broker) Account(ctx context.Context) (broker.Account, error) {
	var account broker.Account
	err := b.trade(ctx, call{read: one(&account, wireAccount.convert)}, func(c *sdk.Client) error {
		return sent(c.GetAccount())
	})
	if err != nil {
		return broker.Account{}, step("read the account", err)
	}
	err = b.readSettings(ctx)
	b.mu.Lock()
	defer b.mu.Unlock()
	account.NoFractions = b.settings.noFractions
	account.CloseOnly = b.trading.clock.Now().Sub(b.barred).Abs() < barredFor
	// Only shorting hangs on the settings: without them, a refusal still tells of fractions.
	if account.CanShort && err != nil {
		account.CanShort = false
		return account, fmt.Errorf("%w: %w", broker.ErrShortingUnknown, err)
	}
	account.CanShort = account.CanShort && !b.settings.noShorting
	return account, nil
}

// barredFor is how long an account counts as close-only after a refusal has said so. No field shows
// the restriction, so only another opening order can find that it has ended.
const barredFor = 5 * time.Minute

// learn keeps what the answer to an order has shown about the account.
func (b *Broker) learn(cause broker.Cause, reply *replyError) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case cause == broker.OpeningBarred:
		b.barred = b.trading.clock.Now()
	case cause == broker.NotFractionable && reply.says("account"):
		b.settings.noFractions = true
	}
}

// settings are what the account's owner has chosen at Alpaca.
type settings struct{ noShorting, noFractions bool }

type wireSettings struct {
	NoShorting *bool `json:"no_shorting"`
	Fractions  *bool `json:"fractional_trading"`
}

func (w wireSettings) convert() (settings, error) {
	return settings{
		noShorting: w.NoShorting != nil && *w.NoShorting, noFractions: w.Fractions != nil && !*w.Fractions,
	}, require(field{"no_shorting", w.NoShorting != nil})
}

// readSettings brings the settings up to date, at most once a minute.
func (b *Broker) readSettings(ctx context.Context) error {
	now := b.trading.clock.Now()
	b.mu.Lock()
	fresh := now.Sub(b.configured).Abs() < time.Minute
	b.mu.Unlock()
	if fresh {
		return nil
	}
	var read settings
	err := b.trade(ctx, call{read: one(&read, wireSettings.convert)}, func(c *sdk.Client) error {
		return sent(c.GetAccountConfigurations())
	})
	if err != nil {
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.settings, b.configured = read, now
	return nil
}

type wirePosition struct {
	Symbol  string `json:"symbol"`
	AssetID string `json:"asset_id"`
	Side    string `json:"side"`
	Qty     number `json:"qty"`
	Price   number `json:"current_price"`
}

func (w wirePosition) convert() (broker.Position, error) {
	p := broker.Position{Symbol: w.Symbol, AssetID: w.AssetID, Qty: w.Qty.value, Price: w.Price.value}
	if w.Side == "short" {
		p.Qty = p.Qty.Abs().Neg()
	}
	return p, require(field{"symbol", w.Symbol != ""}, field{"qty", w.Qty.set})
}

// Positions implements [broker.Broker].
func (b *Broker) Positions(ctx context.Context) ([]broker.Position, error) {
	var positions []broker.Position
	err := b.trade(ctx, call{read: each(&positions, wirePosition.convert)}, func(c *sdk.Client) error {
		return sent(c.GetPositions())
	})
	return positions, step("read positions", err)
}

type wireAsset struct {
	Symbol       string `json:"symbol"`
	Tradable     *bool  `json:"tradable"`
	Shortable    *bool  `json:"shortable"`
	Fractionable bool   `json:"fractionable"`
	BorrowStatus string `json:"borrow_status"`
	EasyToBorrow *bool  `json:"easy_to_borrow"` // What borrow_status replaces.
}

func (w wireAsset) easy() bool {
	if w.BorrowStatus != "" {
		return w.BorrowStatus == "easy_to_borrow"
	}
	return w.EasyToBorrow != nil && *w.EasyToBorrow
}

// pickAssets refuses a list that has lost a field, since taking that for false would close
// positions.
func pickAssets(rows []wireAsset, wanted map[string]bool) (map[string]broker.Asset, error) {
	if len(rows) == 0 {
		return nil, errors.New("the list of assets is empty")
	}
	assets := make(map[string]broker.Asset, len(wanted))
	var anyShortable, anyBorrowStatus bool
	for _, w := range rows {
		anyBorrowStatus = anyBorrowStatus || w.BorrowStatus != "" || w.EasyToBorrow != nil
		if w.Symbol != "" && !wanted[w.Symbol] {
			continue
		}
		if err := require(
			field{"symbol", w.Symbol != ""}, field{"tradable", w.Tradable != nil},
			field{"shortable", w.Shortable != nil},
		); err != nil {
			return nil, fmt.Errorf("asset %q: %w", w.Symbol, err)
		}
		anyShortable = anyShortable || *w.Shortable
		if !assets[w.Symbol].Tradable { // A corporate action can leave a dead twin.
			assets[w.Symbol] = broker.Asset{
				Tradable: *w.Tradable, Shortable: *w.Tradable && *w.Shortable && w.easy(), Fractionable: w.Fractionable,
			}
		}
	}
	return assets, require(field{"borrow_status", anyBorrowStatus || !anyShortable})
}

// Assets implements [broker.Broker] with one request, for all active US equities.
func (b *Broker) Assets(ctx context.Context, symbols []string) (map[string]broker.Asset, error) {
	if len(symbols) == 0 {
		return map[string]broker.Asset{}, nil
	}
	var assets map[string]broker.Asset
	read := one(&assets, func(rows []wireAsset) (map[string]broker.Asset, error) {
		return pickAssets(rows, setOf(symbols))
	})
	err := b.trade(ctx, call{read: read}, func(c *sdk.Client) error {
		return sent(
			c.GetAssets(sdk.GetAssetsRequest{Status: string(sdk.AssetActive), AssetClass: string(sdk.USEquity)}))
	})
	if err != nil {
		return nil, step("read assets", err)
	}
	return assets, nil
}

func setOf(symbols []string) map[string]bool {
	set := make(map[string]bool, len(symbols))
	for _, symbol := range symbols {
		set[symbol] = true
	}
	return set
}
