package chart

import (
	"math"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/view/render"
)

// mostInnerLabels keeps the middle of a large tree clear. Every node has its name on hover.
const mostInnerLabels = 45

type box struct{ x, y, halfWidth, halfHeight float64 }

func (a box) overlaps(b box) bool {
	return math.Abs(a.x-b.x) < a.halfWidth+b.halfWidth && math.Abs(a.y-b.y) < a.halfHeight+b.halfHeight
}

// labeller gives out the room for labels, first come first served.
type labeller struct {
	font float64
	// angles are those of the labels beyond the rim, and boxes are the labels inside it.
	angles []float64
	boxes  []box
	nodes  []box
	labels []labelView
}

// labels names the majors, and then as many of places, in order, as fit without touching.
func labels(places []*place, font float64) []labelView {
	l := labeller{font: font}
	for _, p := range places {
		x, y := polar(p.radius, p.angle)
		l.nodes = append(l.nodes, box{x, y, 0.8 * p.size, 0.8 * p.size})
	}
	for _, p := range places {
		if p.major() {
			l.inside(p)
		}
	}
	for _, p := range places {
		switch {
		case p.major():
		case len(p.children) == 0:
			l.outside(p)
		case len(l.boxes) < mostInnerLabels:
			l.inside(p)
		}
	}
	return l.labels
}

// shortName drops the mark and the path of a group, and cuts what is still too long.
func shortName(name string, most int) string {
	if group, ok := strings.CutPrefix(name, "@"); ok {
		name = group[strings.LastIndex(group, "/")+1:]
	}
	letters := []rune(render.Clean(name))
	if len(letters) > most {
		return string(letters[:most-1]) + "…"
	}
	return string(letters)
}

// outside sets a leaf's label along its radius, upright on both halves of the circle.
func (l *labeller) outside(p *place) {
	if slices.ContainsFunc(l.angles, func(taken float64) bool {
		return math.Abs(math.Remainder(taken-p.angle, 2*math.Pi))*rim < 0.95*l.font
	}) {
		return
	}
	l.angles = append(l.angles, p.angle)
	x, y := polar(rim+p.size+4, p.angle)
	turn, anchor := p.angle*180/math.Pi-90, "start"
	if p.angle > math.Pi {
		turn, anchor = turn-180, "end"
	}
	l.labels = append(l.labels, labelView{
		X: coordinate(x), Y: coordinate(y), Turn: coordinate(turn), Text: shortName(p.Name, 8), Anchor: anchor,
	})
}

// inside sets a level label on the first free side of a node. A major's may cover other nodes.
func (l *labeller) inside(p *place) {
	text, font := shortName(p.Name, 16), l.font
	if p.major() {
		font = max(font, 17)
	}
	x, y := polar(p.radius, p.angle)
	halfWidth, halfHeight := 0.33*font*float64(len([]rune(text))), 0.55*font
	dx, dy := p.size+halfWidth+3, p.size+halfHeight+0.2*font
	for _, coverNodes := range []bool{false, p.major()} {
		for _, side := range [][2]float64{{0, -dy}, {0, dy}, {dx, 0}, {-dx, 0}} {
			b := box{x + side[0], y + side[1], halfWidth, halfHeight}
			if math.Hypot(b.x, b.y)+halfWidth > rim || slices.ContainsFunc(l.boxes, b.overlaps) ||
				(!coverNodes && slices.ContainsFunc(l.nodes, b.overlaps)) {
				continue
			}
			l.boxes = append(l.boxes, b)
			l.labels = append(l.labels, labelView{
				X: coordinate(b.x), Y: coordinate(b.y), Text: text, Anchor: "middle", Major: p.major(),
			})
			return
		}
	}
}
