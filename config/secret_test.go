package config_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"testing"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/setting"
	"github.com/trpd/trpd/internal/testkit/must"
)

const secret = "Hunter2Hunter2"

func TestSecretSources(t *testing.T) {
	dir := t.TempDir()
	must.Write(t, dir, "APCA_API_KEY_ID", "credential\n")
	must.Write(t, dir, "APCA_API_SECRET_KEY", "credential\n")
	must.Write(t, dir, "TRPD_DATABASE_URL", "credential\n")
	must.Write(t, dir, "TRPD_SIGNALS_TOKEN", "\n") // An optional credential's fallback.
	s := load(t, config.Sources{Env: []string{
		"CREDENTIALS_DIRECTORY=" + dir,
		"APCA_API_SECRET_KEY=variable",
		"TRPD_DATABASE_URL_FILE=" + must.Write(t, dir, "url", "\ufefffile\r\n"),
	}})
	if s.Broker.KeyID != "credential" || s.Broker.SecretKey != "variable" || s.Database.URL != "file" {
		t.Errorf("got %q, %q and %q", s.Broker.KeyID, s.Broker.SecretKey, s.Database.URL)
	}
	// Going on without it would switch to the private database, and so to an empty ledger.
	refusal(t, config.Sources{Env: []string{"TRPD_DATABASE_URL_FILE=" + must.Write(t, dir, "empty", "\n")}}, "is empty")
}

func TestSecretsAreNeverShown(t *testing.T) {
	var env []string
	for _, f := range setting.Fields[config.Settings]() {
		if f.Secret {
			env = append(env, f.Env()+"="+secret)
		} else if f.URL {
			env = append(env, f.Env()+"=https://me:"+secret+"@feed.example/today?key="+secret)
		}
	}
	s := load(t, config.Sources{Env: env})
	if s.Signals.Token != secret || !strings.Contains(string(s.Snapshot()), `"https://feed.example/today"`) {
		t.Fatalf("got %v", s)
	}
	shown := []any{s, *s}
	for _, section := range reflect.ValueOf(*s).Fields() {
		shown = append(shown, section.Interface())
	}
	for _, v := range shown {
		var out bytes.Buffer
		fmt.Fprintf(&out, "%v %+v %#v %s", v, v, v, s.Snapshot())
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "v", v)
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "v", v)
		if strings.Contains(out.String(), secret) {
			t.Errorf("%T shows a secret; give it Format and LogValue in snapshot.go", v)
		}
	}
}

func TestErrorsQuoteNoSecret(t *testing.T) {
	for want, src := range map[string]config.Sources{
		"starts with https://": {Set: []string{"signals.url=ftp://me:" + secret + "@feed.example"}},
		"APCA_API_SECRET_KEY":  {Set: []string{"broker.secret_key=" + secret}},
		"has no value":         {Set: []string{secret}},
		"signals.token?":       {Set: []string{"signals.tokn=" + secret}},
		"cannot read the file": {Env: []string{"TRPD_SIGNALS_TOKEN_FILE=" + secret}},
		"keep one":             {Env: []string{"TRPD_SIGNALS_TOKEN_FILE=x", "TRPD_SIGNALS_TOKEN=" + secret}},
		"not valid YAML":       {File: file(t, "signals.token: *"+secret)},
		"unknown setting":      {File: file(t, "signals: {token:"+secret+"}")},
	} {
		if got := refusal(t, src, want); strings.Contains(strings.ToLower(got), strings.ToLower(secret)) {
			t.Errorf("got %q", got)
		}
	}
}
