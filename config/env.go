package config

import (
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/setting"
)

// brokerKeys holds the names under which Alpaca's own tools look for its keys.
var brokerKeys = map[string]string{
	"broker.key_id":     "APCA_API_KEY_ID",
	"broker.secret_key": "APCA_API_SECRET_KEY",
}

func (l *loader) readEnv() {
	var known []string
	for _, f := range slices.Concat(fields, l.envFields()) {
		names := []string{f.Env()}
		if name, ok := brokerKeys[f.Key]; ok {
			names = []string{name, f.Env()}
		}
		for _, name := range names {
			known = append(known, name)
			if f.Secret || f.URL {
				known = append(known, name+"_FILE")
				l.readSecretFiles(f, name)
			}
			if strings.TrimSpace(l.env[name]) != "" {
				l.put(f, l.env[name], name, "")
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(l.env)) {
		if meant := misspelt(name, known); meant != "" && !sleeveSecret(name) {
			l.fail("", "", "unknown environment variable %s; did you mean %s?", name, meant)
			for _, f := range fields {
				if f.Env() == strings.TrimSuffix(meant, "_FILE") {
					l.unknown = append(l.unknown, entry{f.Key, name})
				}
			}
		}
	}
}

var errEmpty = errors.New("it is empty")

// readSecretFiles reads a systemd credential with the variable's name, then the file in NAME_FILE.
func (l *loader) readSecretFiles(f setting.Field, name string) {
	read := func(path string) error {
		data, err := readText(path)
		if err != nil {
			return err
		}
		if strings.TrimSpace(string(data)) == "" {
			return errEmpty
		}
		l.put(f, string(data), path, "")
		return nil
	}
	if dir := l.env["CREDENTIALS_DIRECTORY"]; dir != "" {
		// A unit marks a credential as optional by giving it an empty fallback.
		err := read(filepath.Join(dir, name))
		if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, errEmpty) {
			l.fail(filepath.Join(dir, name), f.Key, "cannot read the credential: %v", err)
		}
	}
	path := l.env[name+"_FILE"]
	if path == "" {
		return
	}
	if l.env[name] != "" {
		l.fail("", f.Key, "both %s and %[1]s_FILE are set; keep one", name)
	} else if err := read(l.resolve(f.Key, path, "")); err != nil {
		// The path stays out of the message, in case the secret itself was put there.
		l.fail(name+"_FILE", f.Key, "cannot read the file that it names: %v", err)
	}
}

// misspelt returns the variable that name was probably meant to be. Other unknown names pass,
// because platforms set their own, such as TRPD_SERVICE_HOST.
func misspelt(name string, known []string) string {
	rest, ok := strings.CutPrefix(name, "TRPD_")
	if !ok || rest == "CONFIG" || strings.HasPrefix(rest, "TEST_") || slices.Contains(known, name) {
		return ""
	}
	if near, edits := setting.Nearest(strings.ToUpper(name), known); edits <= 2 {
		return near
	}
	sectionless := keysWhere(func(key string) bool { return strings.HasSuffix(key, "."+strings.ToLower(rest)) })
	if len(sectionless) != 1 {
		return ""
	}
	f, _ := lookup(sectionless[0])
	return f.Env()
}
