package table

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
	"github.com/shopspring/decimal"
)

// parquetColumn says where a leaf's values go, and how they become cells.
type parquetColumn struct {
	position int
	cell     func(parquet.Value) Cell // nil for a list, which is left out.
}

func (t *Table) parseParquet(data string) (err error) {
	defer t.survive(&err)
	if !completeParquet(data) {
		return t.Errorf(damaged, errors.New("its footer is missing"))
	}
	file, err := parquet.OpenFile(strings.NewReader(data), int64(len(data)),
		parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return t.Errorf(damaged, err)
	}
	if err := t.checkCodecs(file.Metadata()); err != nil {
		return err
	}
	header, columns, err := t.parquetColumns(file)
	if err != nil {
		return err
	}
	var rows, size int64
	for _, group := range file.Metadata().RowGroups {
		rows += min(max(group.NumRows, 0), MaxCells+1)
		size += min(max(group.TotalByteSize, 0), MaxBytes+1)
	}
	if size > MaxBytes {
		return t.Errorf("%w", errTooLarge)
	}
	if rows > MaxCells/int64(max(len(columns), 1)) {
		return t.Errorf("%w", errManyCells)
	}
	t.Declared, t.unit, t.rows = true, "row", int(rows)+1
	t.scan = func(yield func(Row) bool) error {
		row, more := Row{Cells: make([]Cell, len(header))}, yield(headerRow(header))
		for _, group := range file.RowGroups() {
			if !more {
				break
			}
			err := t.scanRowGroup(group, func(values parquet.Row) bool {
				row.Line++
				clear(row.Cells)
				for _, v := range values {
					if c := columns[v.Column()]; c.cell != nil && !v.IsNull() {
						row.Cells[c.position] = c.cell(v)
					}
				}
				more = yield(row)
				return more
			})
			if err != nil {
				return err
			}
		}
		return nil
	}
	return nil
}

// completeParquet checks the footer's frame, since the library allocates whatever length it claims.
func completeParquet(data string) bool {
	const frame = 12 // The magic at both ends, and the length.
	if len(data) < frame || !strings.HasSuffix(data, parquetMagic) {
		return false
	}
	return int64(binary.LittleEndian.Uint32([]byte(data[len(data)-8:]))) <= int64(len(data)-frame)
}

func (t *Table) checkCodecs(file *format.FileMetaData) error {
	for _, group := range file.RowGroups {
		for _, column := range group.Columns {
			if codec := column.MetaData.Codec; codec == format.Lz4 || codec == format.LZO {
				return t.Errorf("is compressed with the older codec %s, which trpd cannot read: "+
					"write it with snappy, zstd, gzip or lz4_raw", codec)
			}
		}
	}
	return nil
}

func (t *Table) scanRowGroup(group parquet.RowGroup, yield func(parquet.Row) bool) (err error) {
	defer t.survive(&err)
	cursor := group.Rows()
	defer cursor.Close()
	batch := make([]parquet.Row, 64)
	for left := group.NumRows(); left > 0; {
		n, err := cursor.ReadRows(batch)
		if err != nil && !errors.Is(err, io.EOF) {
			return t.Errorf(damaged, err)
		}
		if n == 0 {
			return t.Errorf(damaged, errors.New("rows are missing"))
		}
		for _, values := range batch[:n] {
			if !yield(values) {
				return nil
			}
		}
		left -= int64(n)
	}
	return nil
}

// pandasFrame is what pandas records about a frame that it saves.
type pandasFrame struct {
	Index   []json.RawMessage `json:"index_columns"` // Names, or an object for a range that is not stored.
	Columns []struct {
		Field    string `json:"field_name"`
		Metadata struct{ Timezone string }
	}
}

// parquetZones returns the zone of each column that has one. Times are stored in UTC, where
// midnight in London falls on the day before.
func (t *Table) parquetZones(file *parquet.File, pandas pandasFrame) (map[string]*time.Location, error) {
	names := map[string]string{}
	if schema, ok := file.Lookup("ARROW:schema"); ok {
		var err error
		if names, err = arrowZones(schema); err != nil {
			return nil, t.Errorf(damaged, err)
		}
	}
	for _, c := range pandas.Columns {
		names[c.Field] = cmp.Or(names[c.Field], c.Metadata.Timezone)
	}
	zones := map[string]*time.Location{}
	for _, column := range slices.Sorted(maps.Keys(names)) {
		var err error
		if zones[column], err = loadZone(names[column]); err != nil {
			return nil, t.Errorf("column %s has the unknown time zone %s: write plain dates, or name a zone such as "+
				"Europe/London", Quote(column), Quote(names[column]))
		}
	}
	return zones, nil
}

// parquetColumns puts the index of a pandas frame first, as in its CSV, though it is stored last.
func (t *Table) parquetColumns(file *parquet.File) (header []string, columns []parquetColumn, err error) {
	var pandas pandasFrame
	if text, ok := file.Lookup("pandas"); ok {
		_ = json.Unmarshal([]byte(text), &pandas) // Without it, columns keep their order.
	}
	zones, err := t.parquetZones(file, pandas)
	if err != nil {
		return nil, nil, err
	}
	paths := file.Schema().Columns()
	columns = make([]parquetColumn, len(paths))
	for _, wantIndex := range []bool{true, false} {
		for i, path := range paths {
			leaf, _ := file.Schema().Lookup(path...)
			name := strings.Join(path, ".")
			isIndex := slices.ContainsFunc(pandas.Index,
				func(m json.RawMessage) bool { return string(m) == strconv.Quote(name) })
			if isIndex != wantIndex {
				continue
			}
			if leaf.MaxRepetitionLevel > 0 {
				t.Notef("column %s holds lists, and is left out", Quote(path[0]))
				continue
			}
			columns[i] = parquetColumn{
				position: len(header), cell: parquetCell(leaf.Node.Type(), cmp.Or(zones[name], time.UTC)),
			}
			if strings.HasPrefix(name, "__index_level_") {
				name = ""
			}
			header = append(header, name)
		}
	}
	return header, columns, nil
}

func parquetCell(kind parquet.Type, zone *time.Location) func(parquet.Value) Cell {
	if kind.Kind() == parquet.Int96 { // Spark's timestamp: nanoseconds of the day, then the Julian day.
		return func(v parquet.Value) Cell {
			const unixEpoch = 2440588
			parts := v.Int96()
			return Text(time.Unix((int64(parts[2])-unixEpoch)*86400, parts.Int64()).In(zone).Format(time.RFC3339Nano))
		}
	}
	logical := kind.LogicalType()
	if logical == nil {
		return physicalCell
	}
	switch l := logical.Value.(type) {
	case *format.DateType:
		return func(v parquet.Value) Cell {
			return Text(time.Unix(int64(v.Int32())*86400, 0).UTC().Format(time.DateOnly))
		}
	case *format.TimestampType:
		layout, perSecond := zonelessLayout, int64(time.Second/l.Unit.Value.Duration())
		if l.IsAdjustedToUTC {
			layout = time.RFC3339Nano
		}
		return func(v parquet.Value) Cell {
			return Text(time.Unix(v.Int64()/perSecond, v.Int64()%perSecond*(1e9/perSecond)).In(zone).Format(layout))
		}
	case *format.DecimalType:
		return func(v parquet.Value) Cell { return decimalCell(v, l.Scale) }
	case *format.Float16Type:
		return func(parquet.Value) Cell { return Text("a 16-bit float") } // An error, if the column is used.
	}
	return physicalCell
}

const zonelessLayout = "2006-01-02T15:04:05.999999999"

func physicalCell(v parquet.Value) Cell {
	switch v.Kind() {
	case parquet.Double:
		return Number(v.Double())
	case parquet.Float: // By way of its shortest spelling, so that 0.1 stays 0.1.
		f, _ := strconv.ParseFloat(strconv.FormatFloat(float64(v.Float()), 'g', -1, 32), 64)
		return Number(f)
	case parquet.Int32:
		return Number(float64(v.Int32()))
	case parquet.Int64:
		return Number(float64(v.Int64()))
	case parquet.Boolean:
		return Text(strconv.FormatBool(v.Boolean()))
	}
	return Text(string(v.ByteArray()))
}

func decimalCell(v parquet.Value, scale int32) Cell {
	const maxScale = 76 // Of the widest decimal type.
	n := new(big.Int)
	switch v.Kind() {
	case parquet.Int32:
		n.SetInt64(int64(v.Int32()))
	case parquet.Int64:
		n.SetInt64(v.Int64())
	default: // Big-endian two's complement.
		b := v.ByteArray()
		if n.SetBytes(b); len(b) > 0 && b[0] >= 0x80 {
			n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
		}
	}
	if scale < 0 || scale > maxScale {
		return Text("a damaged decimal")
	}
	return Number(decimal.NewFromBigInt(n, -scale).InexactFloat64())
}
