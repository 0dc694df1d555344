package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	wordBytes   = 2
	vectorBytes = 32 // Also two columns of a panel of words.
)

// screen writes the kernels of the screen, which needs only AVX2.
func (s isa) screen() {
	s.round()
	s.estimate()
	s.mirror()
	s.grow()
	s.chains()
	s.rowChains()
	s.slide()
}

func integer(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }

// words returns an int16 parameter in every lane.
func words(name string) reg.VecVirtual {
	scalar, v, value := build.XMM(), build.YMM(), build.GP32()
	build.Load(build.Param(name), value)
	build.VMOVD(value, scalar)
	build.VPBROADCASTW(scalar, v)
	return v
}

func (s isa) round() {
	s.begin("round", "func(out []int16, panel []float64, scale float64)")
	out, in, left := base("out"), base("panel"), byteLength("out", wordBytes)
	scale := s.broadcast(build.Load(build.Param("scale"), build.XMM()))
	build.Label("columns")
	for lane := 0; lane < panelRows; lane += s.lanes {
		var pair [2]reg.VecVirtual
		for k := range pair {
			scaled := build.YMM()
			pair[k] = build.XMM()
			build.VMULPD(in.Offset(k*columnBytes+lane*valueBytes), scale, scaled)
			build.VCVTPD2DQY(scaled, pair[k])
		}
		build.VPSLLD(operand.U8(16), pair[1], pair[1])
		build.VPBLENDW(operand.U8(0xaa), pair[1], pair[0], pair[0])
		build.VMOVDQU(pair[0], out.Offset(lane*2*wordBytes))
	}
	build.ADDQ(operand.U32(2*columnBytes), in.Base)
	build.ADDQ(operand.U8(vectorBytes), out.Base)
	build.SUBQ(operand.U8(vectorBytes), left)
	build.JA(operand.LabelRef("columns"))
	finish()
}

func (s isa) estimate() {
	s.begin("estimate", "func(out []int16, stride int, panel, strip []int16, flip int16)")
	out, stride := base("out"), integer("stride")
	for top := 0; top < panelRows; top += s.blockRows {
		sums, flip := s.multiplyWords(top), words("flip")
		for _, row := range sums {
			for k, sum := range row {
				other, high := build.YMM(), build.XMM()
				build.VPSRAD(operand.U8(16), sum, sum)
				build.VEXTRACTI128(operand.U8(1), sum, high)
				build.VPACKSSDW(high, sum.AsX(), sum.AsX())
				build.VPXOR(flip.AsX(), sum.AsX(), other.AsX())
				build.VPMAXSW(other.AsX(), sum.AsX(), sum.AsX())
				build.VMOVDQU(sum.AsX(), out.Offset(k*panelRows*wordBytes))
			}
			build.LEAQ(out.Idx(stride, wordBytes), out.Base)
		}
	}
	finish()
}

// multiplyWords returns the products of four of the panel's rows and the strip. The registers have
// room for only two of the strip's panels.
func (s isa) multiplyWords(top int) [][]reg.VecVirtual {
	sums := make([][]reg.VecVirtual, s.blockRows)
	for i := range sums {
		sums[i] = s.zeros(stripPanels)
	}
	panel, size, end := base("panel"), byteLength("panel", wordBytes), build.GP64()
	first, third, label := base("strip"), operand.Mem{Base: build.GP64()}, fmt.Sprint("rows", top)
	build.LEAQ(first.Idx(size, 2), third.Base)
	build.LEAQ(first.Idx(size, 1), end)
	build.Label(label)
	others := []operand.Op{s.load(first), s.load(first.Idx(size, 1)), third}
	for i, row := range sums {
		a := build.YMM()
		build.VPBROADCASTD(panel.Offset((top+i)*2*wordBytes), a)
		for k, sum := range row {
			product := build.YMM()
			build.VPMADDWD(others[k], a, product)
			build.VPADDD(product, sum, sum)
		}
	}
	for _, address := range []operand.Mem{panel, third, first} {
		build.ADDQ(operand.U8(vectorBytes), address.Base)
	}
	build.CMPQ(first.Base, end)
	build.JB(operand.LabelRef(label))
	return sums
}

// fusedEstimate is estimate for AVX-512 with VNNI, which multiplies words and adds them in one step. A
// wide register takes the strip's first two panels, and a narrow one its third.
func (s isa) fusedEstimate() {
	build.TEXT("estimateVNNI", build.NOSPLIT, "func(out []int16, stride int, panel, strip []int16, flip int16)")
	build.Pragma("noescape")
	wide, narrow := s.zeros(panelRows), make([]reg.VecVirtual, panelRows)
	for i := range narrow {
		narrow[i] = build.YMM()
		build.VPXORD(narrow[i], narrow[i], narrow[i])
	}
	panel, size, first, end := base("panel"), byteLength("panel", wordBytes), base("strip"), build.GP64()
	build.LEAQ(first.Idx(size, 1), end)
	build.Label("columns")
	two, third := build.ZMM(), build.YMM()
	build.VMOVDQU32(first, two.AsY())
	build.VINSERTI64X4(operand.U8(1), first.Idx(size, 1), two, two)
	build.VMOVDQU32(first.Idx(size, 2), third)
	for i := range panelRows {
		a := build.ZMM()
		build.VPBROADCASTD(panel.Offset(i*2*wordBytes), a)
		build.VPDPWSSD(two, a, wide[i])
		build.VPDPWSSD(third, a.AsY(), narrow[i])
	}
	build.ADDQ(operand.U8(vectorBytes), panel.Base)
	build.ADDQ(operand.U8(vectorBytes), first.Base)
	build.CMPQ(first.Base, end)
	build.JB(operand.LabelRef("columns"))

	out, stride, value, flip := base("out"), integer("stride"), build.GP32(), build.YMM()
	build.Load(build.Param("flip"), value)
	build.VPBROADCASTW(value, flip)
	store := func(sum, packed, other, flip reg.Register, to operand.Mem) {
		build.VPSRAD(operand.U8(16), sum, sum)
		build.VPMOVDW(sum, packed)
		build.VPXORD(flip, packed, other)
		build.VPMAXSW(other, packed, packed)
		build.VMOVDQU32(packed, to)
	}
	for i := range panelRows {
		store(wide[i], build.YMM(), build.YMM(), flip, out)
		store(narrow[i], build.XMM(), build.XMM(), flip.AsX(), out.Offset(2*panelRows*wordBytes))
		build.LEAQ(out.Idx(stride, wordBytes), out.Base)
	}
	finish()
}

func (s isa) mirror() {
	s.begin("mirror", "func(out, in []int16, stride, squares int)")
	out, in, stride, left := base("out"), base("in"), integer("stride"), integer("squares")
	build.Label("square")
	rows, from := make([]reg.VecVirtual, panelRows), operand.Mem{Base: build.GP64()}
	build.MOVQ(in.Base, from.Base)
	for i := range rows {
		rows[i] = build.XMM()
		build.VMOVDQU(from, rows[i])
		build.LEAQ(from.Idx(stride, wordBytes), from.Base)
	}
	// Three perfect shuffles of the rows transpose eight by eight.
	for range 3 {
		var mixed []reg.VecVirtual
		for i := range panelRows / 2 {
			low, high := build.XMM(), build.XMM()
			build.VPUNPCKLWD(rows[i+panelRows/2], rows[i], low)
			build.VPUNPCKHWD(rows[i+panelRows/2], rows[i], high)
			mixed = append(mixed, low, high)
		}
		rows = mixed
	}
	for _, row := range rows {
		build.VMOVDQU(row, out)
		build.LEAQ(out.Idx(stride, wordBytes), out.Base)
	}
	build.ADDQ(operand.U8(panelRows*wordBytes), in.Base)
	build.DECQ(left)
	build.JNZ(operand.LabelRef("square"))
	finish()
}

func (s isa) grow() {
	s.begin("grow", "func(row, best, floor, open []int16, hits []uint64, lowest int16) (next, found int)")
	row, best, floor, open, hits := base("row"), base("best"), base("floor"), base("open"), base("hits")
	size, lowest, most := byteLength("best", wordBytes), words("lowest"), build.YMM()
	at, found := build.GP64(), build.GP64()
	build.XORQ(at, at)
	build.XORQ(found, found)
	build.VPCMPEQW(lowest, lowest, most)
	build.VPSLLW(operand.U8(15), most, most)

	build.Label("update")
	values, gate, v, mask := s.load(row.Idx(at, 1)), s.load(open.Idx(at, 1)), build.YMM(), build.GP64()
	build.VPMAXSW(best.Idx(at, 1), values, v)
	build.VPMINSW(gate, v, v)
	build.VMOVDQU(v, best.Idx(at, 1))
	build.VPMAXSW(v, most, most)
	build.VPMINSW(floor.Idx(at, 1), lowest, v)
	build.VPMAXSW(gate, v, v)
	build.VMOVDQU(v, floor.Idx(at, 1))
	build.VPCMPGTW(v, values, v)
	build.VPMOVMSKB(v, mask.As32())
	build.MOVL(mask.As32(), hits.Idx(found, 8))
	build.MOVL(at.As32(), hits.Offset(4).Idx(found, 8))
	build.NEGL(mask.As32()) // Carries unless it is 0.
	build.ADCQ(operand.U8(0), found)
	build.ADDQ(operand.U8(vectorBytes), at)
	build.CMPQ(at, size)
	build.JB(operand.LabelRef("update"))
	build.Store(found, build.Return("found"))

	half := build.XMM()
	build.VEXTRACTI128(operand.U8(1), most, half)
	for _, bytes := range []operand.U8{8, 4, 2} {
		build.VPMAXSW(half, most.AsX(), most.AsX())
		build.VPSRLDQ(bytes, most.AsX(), half)
	}
	build.VPMAXSW(half, most.AsX(), half)
	build.VPBROADCASTW(half, most)
	build.MOVQ(operand.I32(-vectorBytes), at)
	build.Label("search")
	build.ADDQ(operand.U8(vectorBytes), at)
	build.VPCMPEQW(best.Idx(at, 1), most, v)
	build.VPMOVMSKB(v, mask.As32())
	build.TESTL(mask.As32(), mask.As32())
	build.JZ(operand.LabelRef("search"))
	build.BSFL(mask.As32(), mask.As32())
	build.ADDQ(mask, at)
	build.SHRQ(operand.U8(1), at)
	build.Store(at, build.Return("next"))
	finish()
}

func (s isa) chains() {
	const count = 4
	s.begin("chains", "func(out *[%d]float64, lanes *[%d]*float64, columns int)", count, 2*count)
	list, lanes, sums := pointer("lanes"), make([]operand.Mem, 2*count), s.zeros(count)
	for k := range lanes {
		lanes[k].Base = build.GP64()
		build.MOVQ(list.Offset(8*k), lanes[k].Base)
	}
	at, left := build.GP64(), integer("columns")
	build.XORQ(at, at)
	build.Label("column")
	for k, sum := range sums {
		a := build.XMM()
		build.VMOVSD(lanes[2*k].Idx(at, 1), a)
		build.VFMADD231SD(lanes[2*k+1].Idx(at, 1), a, sum.AsX())
	}
	build.ADDQ(operand.U8(columnBytes), at)
	build.DECQ(left)
	build.JNZ(operand.LabelRef("column"))
	out := pointer("out")
	for k, sum := range sums {
		build.VMOVSD(sum.AsX(), out.Offset(k*valueBytes))
	}
	finish()
}

func (s isa) rowChains() {
	s.begin("rowChains",
		"func(out *[4]float64, a, b *[4]*float64, aShifts, bShifts, aScales, bScales *[4]float64, columns int)")
	a, b, sum := s.quad("a", "aShifts", "aScales"), s.quad("b", "bShifts", "bScales"), s.zeros(1)[0]
	byFours(integer("columns"), func(at reg.Register) {
		for _, after := range []int{0, 2} {
			x, y := a.columns(at, after), b.columns(at, after)
			for k := range x {
				build.VFMADD231PD(x[k], y[k], sum)
			}
		}
	})
	build.VMOVUPD(sum, pointer("out"))
	finish()
}

// slide writes the kernel that turns an estimate v into gᵢgⱼv + aᵢaⱼ − bᵢbⱼ − cᵢcⱼ.
func (s isa) slide() {
	const groupRows, floatBytes, lanes = 22 * stripRows, 4, 8
	s.begin("slide", "func(estimates []int16, stride int, terms *[4][%d]float32)", groupRows)
	row, stride, end := base("estimates"), integer("stride"), byteLength("estimates", wordBytes)
	terms, own, at := pointer("terms"), pointer("terms"), build.GP64()
	build.ADDQ(row.Base, end)
	build.Label("row")
	var factors [4]reg.VecVirtual
	for k := range factors {
		factors[k] = build.YMM()
		build.VBROADCASTSS(own.Offset(k*groupRows*floatBytes), factors[k])
	}
	build.XORQ(at, at)
	build.Label("columns")
	var halves [2]reg.VecVirtual
	for half := range halves {
		term := func(k int) operand.Mem {
			return terms.Idx(at, floatBytes).Offset((k*groupRows + half*lanes) * floatBytes)
		}
		v, gain := build.YMM(), build.YMM()
		build.VPMOVSXWD(row.Idx(at, wordBytes).Offset(half*lanes*wordBytes), v)
		build.VCVTDQ2PS(v, v)
		build.VMULPS(term(0), factors[0], gain)
		build.VMULPS(gain, v, v)
		build.VFMADD231PS(term(1), factors[1], v)
		build.VFNMADD231PS(term(2), factors[2], v)
		build.VFNMADD231PS(term(3), factors[3], v)
		build.VCVTPS2DQ(v, v)
		halves[half] = v
	}
	build.VPACKSSDW(halves[1], halves[0], halves[0])
	build.VPERMQ(operand.U8(0xd8), halves[0], halves[0])
	build.VMOVDQU(halves[0], row.Idx(at, wordBytes))
	build.ADDQ(operand.U8(2*lanes), at)
	build.CMPQ(at, stride)
	build.JB(operand.LabelRef("columns"))
	build.ADDQ(operand.U8(floatBytes), own.Base)
	build.LEAQ(row.Idx(stride, wordBytes), row.Base)
	build.CMPQ(row.Base, end)
	build.JB(operand.LabelRef("row"))
	finish()
}
