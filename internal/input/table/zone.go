package table

import (
	"encoding/base64"
	"encoding/binary"
	"regexp"
	"strings"
	"time"
)

var offsetName = regexp.MustCompile(`^(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?$`)

// loadZone returns the zone of a name such as Europe/London, or of an offset such as +09:00.
func loadZone(name string) (*time.Location, error) {
	if offsetName.MatchString(name) {
		return zone(name), nil
	}
	return time.LoadLocation(name)
}

// arrowZones returns, by column, the zones in the Arrow schema that Polars and PyArrow store with a
// Parquet file. The schema is a FlatBuffers message, of which so little is needed that the Arrow
// library is not worth its size. A damaged one panics.
func arrowZones(encoded string) (map[string]string, error) {
	// The places of fields in Arrow's tables Message, Schema, Field and Timestamp.
	const messageHeader, schemaFields, fieldName, fieldTypeKind, fieldType, timestampZone = 2, 1, 0, 2, 3, 1
	const timestamp = 10
	data, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "="))
	if err != nil {
		return nil, err
	}
	b := flatBuffer(data)
	if b.word(0) == -1 { // Newer writers put a marker before the length.
		b = b[4:]
	}
	b = b[4:]
	zones := map[string]string{}
	fields := b.follow(b.field(b.follow(b.field(b.follow(0), messageHeader)), schemaFields))
	for i := range b.word(fields) {
		field := b.follow(fields + 4 + 4*i)
		if kind := b.field(field, fieldTypeKind); kind != 0 && b[kind] == timestamp {
			zones[b.text(field, fieldName)] = b.text(b.follow(b.field(field, fieldType)), timestampZone)
		}
	}
	return zones, nil
}

type flatBuffer []byte

func (b flatBuffer) word(at int) int { return int(int32(binary.LittleEndian.Uint32(b[at:]))) }

func (b flatBuffer) follow(at int) int { return at + b.word(at) }

// field returns where a field of a table is, or 0 if it is absent.
func (b flatBuffer) field(table, place int) int {
	index := b[table-b.word(table):]
	if slot := 4 + 2*place; slot < int(binary.LittleEndian.Uint16(index)) {
		if offset := int(binary.LittleEndian.Uint16(index[slot:])); offset != 0 {
			return table + offset
		}
	}
	return 0
}

func (b flatBuffer) text(table, place int) string {
	at := b.field(table, place)
	if at == 0 {
		return ""
	}
	at = b.follow(at)
	return string(b[at+4:][:b.word(at)])
}
