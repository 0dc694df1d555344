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
	avx2.totals()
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

// quad is four rows that are not packed, with their shifts and scales.
type quad struct {
	rows           [4]operand.Mem
	shifts, scales reg.VecVirtual
}

func (s isa) quad(rows, shifts, scales string) quad {
	q, list := quad{shifts: s.load(pointer(shifts)), scales: s.load(pointer(scales))}, pointer(rows)
	for k := range q.rows {
		q.rows[k].Base = build.GP64()
		build.MOVQ(list.Offset(8*k), q.rows[k].Base)
	}
	return q
}

// columns returns two of them, shifted and scaled, from a number of columns after at.
func (q quad) columns(at reg.Register, after int) (columns [2]reg.VecVirtual) {
	// Each half of a register has two columns of one row.
	var pairs [2]reg.VecVirtual
	for k := range pairs {
		pairs[k] = build.YMM()
		build.VBROADCASTF128(q.rows[k].Idx(at, valueBytes).Offset(after*valueBytes), pairs[k])
		build.VINSERTF128(operand.U8(1), q.rows[k+2].Idx(at, valueBytes).Offset(after*valueBytes), pairs[k], pairs[k])
	}
	for k, interleave := range []func(...operand.Op){build.VUNPCKLPD, build.VUNPCKHPD} {
		v := build.YMM()
		interleave(pairs[1], pairs[0], v)
		build.VSUBPD(q.shifts, v, v)
		build.VMULPD(q.scales, v, v)
		columns[k] = v
	}
	return columns
}

// byFours repeats body for at = 0, 4 and so on, below a positive limit.
func byFours(limit reg.Register, body func(at reg.Register)) {
	at := build.GP64()
	build.XORQ(at, at)
	build.Label("columns")
	body(at)
	build.ADDQ(operand.U8(4), at)
	build.CMPQ(at, limit)
	build.JB(operand.LabelRef("columns"))
}

// pack writes a kernel that shifts and scales four rows, and transposes them four columns at a time.
func (s isa) pack() {
	s.begin("pack", "func(lanes []float64, rows *[4]*float64, shifts, scales *[4]float64, columns int)")
	out, q := base("lanes"), s.quad("rows", "shifts", "scales")
	byFours(integer("columns"), func(at reg.Register) {
		for _, after := range []int{0, 2} {
			for k, v := range q.columns(at, after) {
				build.VMOVUPD(v, out.Offset((after+k)*columnBytes))
			}
		}
		build.ADDQ(operand.U32(4*columnBytes), out.Base)
	})
	finish()
}

// totals writes the kernels sum and squares.
func (s isa) totals() {
	total := func(term func(v reg.VecVirtual)) {
		x, sum, high := base("x"), s.zeros(1)[0], build.XMM()
		byFours(byteLength("x", 1), func(at reg.Register) {
			v := s.load(x.Idx(at, valueBytes))
			term(v)
			build.VADDPD(v, sum, sum)
		})
		build.VEXTRACTF128(operand.U8(1), sum, high)
		build.VZEROUPPER()
		for k, half := range []reg.Register{sum.AsX(), high} {
			build.Store(half, build.ReturnIndex(2*k))
			build.UNPCKHPD(half, half)
			build.Store(half, build.ReturnIndex(2*k+1))
		}
		build.RET()
	}
	s.begin("sum", "func(x []float64) (s0, s1, s2, s3 float64)")
	total(func(reg.VecVirtual) {})
	s.begin("squares", "func(x []float64, centre float64) (s0, s1, s2, s3 float64)")
	centre := s.broadcast(build.Load(build.Param("centre"), build.XMM()))
	total(func(v reg.VecVirtual) {
		build.VSUBPD(centre, v, v)
		build.VMULPD(v, v, v)
	})
}
