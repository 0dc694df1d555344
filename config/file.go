package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/trpd/trpd/internal/setting"
)

const maxFileBytes = 1 << 20

// readText returns a small file as UTF-8, following its byte-order mark if it has one.
func readText(path string) ([]byte, error) {
	data, err := readDecoded(path)
	if err != nil {
		return nil, err
	}
	for i, line := range bytes.Split(data, []byte("\n")) {
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d is not UTF-8 text; save the file as UTF-8", i+1)
		}
	}
	return data, nil
}

// readDecoded is [readText] without the check that the result is text.
func readDecoded(path string) ([]byte, error) {
	data, err := readSmall(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, pathErr.Err // The caller names the file.
	} else if err != nil {
		return nil, err
	}
	var decoder transform.Transformer = transform.Nop
	switch bytes.IndexByte(data[:min(len(data), 2)], 0) { // UTF-16 without a mark.
	case 0:
		decoder = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	case 1:
		decoder = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	}
	if data, _, err = transform.Bytes(unicode.BOMOverride(decoder), data); err != nil {
		return nil, fmt.Errorf("decode: %w", err)
	}
	return data, nil
}

func readSmall(path string) ([]byte, error) {
	file, err := os.Open(filepath.Clean(path))
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if len(data) > maxFileBytes {
		return nil, errors.New("the file is larger than 1 MB")
	}
	return data, err
}

// document reads the settings in one YAML file.
type document struct {
	*loader

	path string
	// lines holds the line of each key seen so far.
	lines map[string]int
	// offset is what to add to a node's line, when only a piece of the file was parsed.
	offset int
}

// quoted matches the parts of a YAML error that repeat the file's text, which may be a secret.
var quoted = regexp.MustCompile(`'.{2,}' `)

func (l *loader) readFile(path string) {
	data, err := readText(path)
	if err != nil {
		l.fail(path, "", "cannot read the settings: %v", err)
		return
	}
	d := document{loader: l, path: path, lines: map[string]int{}}
	// Text pasted from a web page has no-break spaces, which YAML would take for letters.
	decoder := yaml.NewDecoder(bytes.NewReader(bytes.ReplaceAll(data, []byte("\u00a0"), []byte(" "))))
	for {
		var root yaml.Node
		if err := decoder.Decode(&root); errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			reason := quoted.ReplaceAllString(strings.TrimPrefix(err.Error(), "yaml: "), "")
			l.fail(path, "", "not valid YAML: %s (indent with spaces, "+
				"and quote values that start with * or hold \": \")", reason)
			return
		}
		for _, node := range root.Content {
			if node.Kind == yaml.MappingNode {
				d.mapping("", node)
			} else if !isUnset(node) {
				l.fail(d.origin(node), "", "want lines of key: value, as in risk.cap: 0.05")
			}
		}
	}
}

func (d document) origin(node *yaml.Node) string {
	return fmt.Sprintf("%s:%d", d.path, node.Line+d.offset)
}

// isUnset is true for nothing, ~ and null, but not for NULL, which is a symbol.
func isUnset(node *yaml.Node) bool {
	return node.Kind == yaml.ScalarNode && node.Style == 0 &&
		(node.Value == "" || node.Value == "~" || node.Value == "null")
}

func target(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func (d document) mapping(prefix string, node *yaml.Node) {
	for i := 0; i+1 < len(node.Content); i += 2 {
		name, value := node.Content[i], target(node.Content[i+1])
		key, origin := normalKey(prefix+strings.TrimSpace(name.Value)), d.origin(name)
		if !d.declare(prefix+name.Value, origin) {
			continue
		}
		if first, ok := d.lines[key]; ok {
			d.fail(origin, quoteKey(key), "already given on line %d; keep one", first)
			d.unknown = append(d.unknown, entry{key, origin})
			continue
		}
		d.lines[key] = name.Line + d.offset
		_, isSetting := lookup(key)
		_, rest, inSleeve := cutSleeve(key)
		// The section of sleeves, one of them, or a section of that.
		sleeved := key == sleevesKey || inSleeve && (rest == "" || section(rest) != nil)
		switch {
		case sleeved && value.Kind == yaml.MappingNode:
			d.mapping(prefix+strings.TrimSpace(name.Value)+".", value)
		case sleeved && isUnset(value):
		case prefix == "" && !inSleeve && !isSetting && value.Kind == yaml.MappingNode && len(value.Content) > 0:
			d.mapping(key+".", value)
		case section(key) != nil && (isUnset(value) || value.Kind == yaml.MappingNode):
		default:
			if f, ok := d.field(key, origin); !ok {
				d.unknown = append(d.unknown, entry{key, origin})
			} else if !isUnset(value) {
				d.value(f, value, origin)
			}
		}
	}
}

func (d document) value(f setting.Field, node *yaml.Node, origin string) {
	if node.Kind == yaml.ScalarNode {
		d.put(f, node.Value, origin, filepath.Dir(d.path))
		return
	}
	_, key, _ := cutSleeve(f.Key)
	isList := f.Kind == setting.Symbols || key == universeKey || key == groupColumnsKey
	if node.Kind != yaml.SequenceNode || !isList {
		d.fail(origin, f.Key, "want a single value, not a list or section; quote it if it starts with [ or {")
		return
	}
	items := make([]string, len(node.Content))
	for i, item := range node.Content {
		if item = target(item); item.Kind != yaml.ScalarNode {
			d.fail(origin, f.Key, "want a flat list of symbols, such as [AAPL, BRK.B]")
			return
		}
		items[i] = item.Value
	}
	d.put(f, "["+strings.Join(items, ",")+"]", origin, "")
}
