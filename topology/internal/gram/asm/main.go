// Command asm writes package gram's amd64 kernels. Run it with go generate ./topology/internal/gram.
//
// One description serves AVX2 and AVX-512. Lanes hold different rows and are never added to each
// other, so the width of a register cannot change the order of any sum.
package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// These mirror package gram; the kernels' signatures fail to compile if they differ.
const (
	panelRows   = 8
	stripPanels = 3
	stripRows   = stripPanels * panelRows

	valueBytes  = 8
	columnBytes = panelRows * valueBytes // One column of a panel.
)

// isa is an instruction set.
type isa struct {
	name  string
	lanes int
	// blockRows is how many of a panel's rows fit in registers against three vectors of the strip.
	blockRows int
	vector    func() reg.VecVirtual
	// atLeast returns a bit for each lane in which a ≥ b.
	atLeast func(a, b reg.VecVirtual) reg.GPVirtual
}

func main() {
	const greaterOrEqual = operand.U8(0x1d)
	avx2 := isa{name: "AVX2", lanes: 4, blockRows: 4, vector: build.YMM,
		atLeast: func(a, b reg.VecVirtual) reg.GPVirtual {
			bits := build.GP32()
			build.VCMPPD(greaterOrEqual, b, a, b)
			build.VMOVMSKPD(b, bits)
			return bits
		}}
	avx512 := isa{name: "AVX512", lanes: 8, blockRows: 8, vector: build.ZMM,
		atLeast: func(a, b reg.VecVirtual) reg.GPVirtual {
			bits, mask := build.GP32(), build.K()
			build.VCMPPD(greaterOrEqual, b, a, mask)
			build.KMOVB(mask, bits)
			return bits
		}}
	build.ConstraintExpr("!purego")
	for _, set := range []isa{avx2, avx512} {
		set.product()
		set.dots()
		set.gather()
	}
	avx2.pack()
	avx2.screen()
	avx512.fusedEstimate()
	build.Generate()
}

func (s isa) begin(name, signature string, args ...any) {
	build.TEXT(name+s.name, build.NOSPLIT, fmt.Sprintf(signature, args...))
	build.Pragma("noescape")
}

func finish() {
	build.VZEROUPPER()
	build.RET()
}

func pointer(name string) operand.Mem {
	return operand.Mem{Base: build.Load(build.Param(name), build.GP64())}
}

func base(name string) operand.Mem {
	return operand.Mem{Base: build.Load(build.Param(name).Base(), build.GP64())}
}

// byteLength returns the length of a slice parameter, in units of the given size.
func byteLength(name string, unit uint32) reg.Register {
	n := build.Load(build.Param(name).Len(), build.GP64())
	build.IMUL3Q(operand.U32(unit), n, n)
	return n
}

// strip addresses a column of the strip parameter's three panels.
type strip struct {
	operand.Mem

	panelBytes reg.Register
}

// at returns the address of a row in the current column.
func (s strip) at(row int) operand.Mem {
	address := s.Offset(row % panelRows * valueBytes)
	if panel := row / panelRows; panel > 0 {
		return address.Idx(s.panelBytes, uint8(panel))
	}
	return address
}

// eachColumn repeats body for each of the strip's columns, of which there is at least one.
func (s strip) eachColumn(label string, body func()) {
	end := build.GP64()
	build.LEAQ(s.Idx(s.panelBytes, 1), end)
	build.Label(label)
	body()
	build.ADDQ(operand.U8(columnBytes), s.Base)
	build.CMPQ(s.Base, end)
	build.JB(operand.LabelRef(label))
}

func (s isa) zeros(n int) []reg.VecVirtual {
	vectors := make([]reg.VecVirtual, n)
	for k := range vectors {
		vectors[k] = s.vector()
		build.VXORPD(vectors[k], vectors[k], vectors[k])
	}
	return vectors
}

func (s isa) load(address operand.Mem) reg.VecVirtual {
	v := s.vector()
	build.VMOVUPD(address, v)
	return v
}

func (s isa) broadcast(address operand.Op) reg.VecVirtual {
	v := s.vector()
	build.VBROADCASTSD(address, v)
	return v
}

func (s isa) product() {
	s.begin("product", "func(values *[%[1]d][%[2]d]float64, hits *[%[1]d]uint32, panel, strip []float64, "+
		"panelFloors *[%[1]d]float64, stripFloors *[%[2]d]float64, mask uint64)", panelRows, stripRows)
	for top := 0; top < panelRows; top += s.blockRows {
		for left := 0; left < stripRows; left += 3 * s.lanes {
			build.Commentf("Rows from %d of the panel by rows from %d of the strip.", top, left)
			s.store(top, left, s.multiply(top, left))
		}
	}
	finish()
}

// multiply returns a block of products: three vectors for each of its rows.
func (s isa) multiply(top, left int) [][]reg.VecVirtual {
	sums := make([][]reg.VecVirtual, s.blockRows)
	for i := range sums {
		sums[i] = s.zeros(3)
	}
	panel, other := base("panel"), strip{base("strip"), byteLength("panel", valueBytes)}
	other.eachColumn(fmt.Sprintf("block%d_%d", top, left), func() {
		var b [3]reg.VecVirtual
		for k := range b {
			b[k] = s.load(other.at(left + k*s.lanes))
		}
		for i, row := range sums {
			a := s.broadcast(panel.Offset((top + i) * valueBytes))
			for k, sum := range row {
				build.VFMADD231PD(a, b[k], sum)
			}
		}
		build.ADDQ(operand.U8(columnBytes), panel.Base)
	})
	return sums
}

// store writes a block's values, and sets the bits of those that reach a floor.
func (s isa) store(top, left int, sums [][]reg.VecVirtual) {
	values, hits := pointer("values"), pointer("hits")
	panelFloors, stripFloors := pointer("panelFloors"), pointer("stripFloors")
	scalar := build.XMM()
	build.VMOVQ(build.Load(build.Param("mask"), build.GP64()), scalar)
	mask := s.broadcast(scalar)
	for i, row := range sums {
		floor, rowHits, found := s.broadcast(panelFloors.Offset((top+i)*valueBytes)),
			hits.Offset((top+i)*4), build.GP32()
		if left == 0 {
			build.XORL(found, found)
		} else {
			build.MOVL(rowHits, found)
		}
		for k, sum := range row {
			column, lower := left+k*s.lanes, s.vector()
			build.VMOVUPD(sum, values.Offset(((top+i)*stripRows+column)*valueBytes))
			build.VANDPD(mask, sum, sum)
			build.VMINPD(stripFloors.Offset(column*valueBytes), floor, lower)
			bits := s.atLeast(sum, lower)
			build.SHLL(operand.U8(column), bits)
			build.ORL(bits, found)
		}
		build.MOVL(found, rowHits)
	}
}

func (s isa) dots() {
	s.begin("dots", "func(out *[%d]float64, strip, v []float64)", stripRows)
	sums, v, rows := s.zeros(stripRows/s.lanes), base("v"), strip{base("strip"), byteLength("v", columnBytes)}
	rows.eachColumn("column", func() {
		entry := s.broadcast(v)
		for k, sum := range sums {
			build.VFMADD231PD(rows.at(k*s.lanes), entry, sum)
		}
		build.ADDQ(operand.U8(valueBytes), v.Base)
	})
	out := pointer("out")
	for k, sum := range sums {
		build.VMOVUPD(sum, out.Offset(k*s.lanes*valueBytes))
	}
	finish()
}

func (s isa) gather() {
	s.begin("gather", "func(sums, strip []float64, weights *[%d]float64)", stripRows)
	source, weights := pointer("weights"), make([]reg.VecVirtual, stripRows/s.lanes)
	for k := range weights {
		weights[k] = s.load(source.Offset(k * s.lanes * valueBytes))
	}
	sums, rows := base("sums"), strip{base("strip"), byteLength("sums", valueBytes)}
	rows.eachColumn("column", func() {
		for lane := 0; lane < panelRows; lane += s.lanes {
			sum := s.load(sums.Offset(lane * valueBytes))
			for row := lane; row < stripRows; row += panelRows {
				build.VFMADD231PD(rows.at(row), weights[row/s.lanes], sum)
			}
			build.VMOVUPD(sum, sums.Offset(lane*valueBytes))
		}
		build.ADDQ(operand.U8(columnBytes), sums.Base)
	})
	finish()
}

// pack writes a kernel that shifts and scales four rows, and transposes them four columns at a time.
func (s isa) pack() {
	const count = 4
	s.begin("pack", "func(lanes []float64, rows *[%[1]d]*float64, shifts, scales *[%[1]d]float64, columns int)", count)
	out, list, left := base("lanes"), pointer("rows"), integer("columns")
	shifts, scales := s.load(pointer("shifts")), s.load(pointer("scales"))
	rows, at := make([]operand.Mem, count), build.GP64()
	for k := range rows {
		rows[k].Base = build.GP64()
		build.MOVQ(list.Offset(8*k), rows[k].Base)
	}
	build.XORQ(at, at)
	build.Label("columns")
	for column := 0; column < count; column += 2 {
		// Each half of a register has two columns of one row.
		var pairs [2]reg.VecVirtual
		for k := range pairs {
			pairs[k] = build.YMM()
			build.VMOVUPD(rows[k].Idx(at, valueBytes).Offset(column*valueBytes), pairs[k].AsX())
			build.VINSERTF128(
				operand.U8(1),
				rows[k+2].Idx(at, valueBytes).Offset(column*valueBytes),
				pairs[k],
				pairs[k],
			)
		}
		for k, interleave := range []func(...operand.Op){build.VUNPCKLPD, build.VUNPCKHPD} {
			v := build.YMM()
			interleave(pairs[1], pairs[0], v)
			build.VSUBPD(shifts, v, v)
			build.VMULPD(scales, v, v)
			build.VMOVUPD(v, out.Offset((column+k)*columnBytes))
		}
	}
	build.ADDQ(operand.U32(count*columnBytes), out.Base)
	build.ADDQ(operand.U8(count), at)
	build.CMPQ(at, left)
	build.JB(operand.LabelRef("columns"))
	finish()
}
