package deploy_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/trpd/trpd/config"
	"github.com/trpd/trpd/internal/setting"
)

var services = []string{"trpd.service", "trpd@.service", "trpd-rebalance.service"}

func readUnit(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("systemd", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// values returns what a unit assigns to a directive, in order.
func values(unit, directive string) []string {
	var found []string
	for line := range strings.SplitSeq(unit, "\n") {
		if value, ok := strings.CutPrefix(line, directive+"="); ok {
			found = append(found, value)
		}
	}
	return found
}

// loadExample loads the example settings with credentials laid out as systemd would: content
// gives each one's text from its name.
func loadExample(t *testing.T, content func(name string) string) *config.Settings {
	t.Helper()
	dir := t.TempDir()
	for _, credential := range values(readUnit(t, "trpd.service"), "LoadCredential") {
		name, _, _ := strings.Cut(credential, ":")
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content(name)+"\n"), 0o400); err != nil {
			t.Fatal(err)
		}
	}
	s, err := config.Load(config.Sources{File: "trpd.yaml", Env: []string{"CREDENTIALS_DIRECTORY=" + dir}})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestExampleSettingsSuitTheUnit(t *testing.T) {
	s := loadExample(t, func(string) string { return "" })
	if writable := "/var/lib/" + values(readUnit(t, "trpd.service"), "StateDirectory")[0]; s.StateDir != writable {
		t.Errorf("state_dir is %s, but the service can write only %s", s.StateDir, writable)
	}
	if s.Broker.Kind != "paper" || s.Database.URL != "" {
		t.Errorf("without secrets, the broker is %s and the database %q", s.Broker.Kind, s.Database.URL)
	}
}

func TestEverySecretCanBeACredential(t *testing.T) {
	s := loadExample(t, func(name string) string {
		if strings.HasSuffix(name, "DATABASE_URL") {
			return "postgres://localhost/" + name
		}
		return "https://localhost/" + name
	})
	for _, f := range setting.Fields[config.Settings]() {
		if f.Secret && f.Get(s) == "" {
			t.Errorf("no credential sets %s", f.Key)
		}
	}
}

func TestCredentialsAreOptionalAndBesideTheSettings(t *testing.T) {
	for _, service := range services {
		unit := readUnit(t, service)
		dir := filepath.Dir(strings.TrimPrefix(values(unit, "Environment")[0], "TRPD_CONFIG="))
		for _, credential := range values(unit, "LoadCredential") {
			name, path, _ := strings.Cut(credential, ":")
			if want := filepath.Join(dir, "credentials", name); path != want {
				t.Errorf("%s loads %s, but trpdctl reads %s", service, path, want)
			}
			if !slices.Contains(values(unit, "SetCredential"), name+`:\n`) {
				t.Errorf("%s will not start without %s", service, name)
			}
		}
	}
}

// Each unit is whole, so that it can be copied alone. This keeps the copies from drifting.
func TestServicesShareOneSandbox(t *testing.T) {
	asMain := strings.NewReplacer("/books/%i", "", "trpd-%i", "trpd")
	shared := func(service string) string {
		_, rest, ok := strings.Cut(readUnit(t, service), "\nUser=")
		if !ok {
			t.Fatalf("%s has no user", service)
		}
		rest, _, _ = strings.Cut(rest, "\n[Install]")
		return asMain.Replace(rest)
	}
	for _, service := range services[1:] {
		if shared(service) != shared(services[0]) {
			t.Errorf("from User= on, %s differs from %s", service, services[0])
		}
	}
}
