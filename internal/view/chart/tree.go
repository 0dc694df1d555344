package chart

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/trpd/trpd/internal/view/render"
)

// Tree draws a rooted tree, given parents first, with the root in the middle and the leaves on a
// circle. A node's colour is its side, and its area its weight.
type Tree []render.Node

// The picture spans 500 units either side of the root, which leaves room for labels beyond the rim.
const (
	rim       = 410.0
	innerRing = 0.36 * rim
)

type treeView struct {
	Edges  []string
	Nodes  []nodeView
	Labels []labelView
	Font   coordinate
	// Crowded asks for the whole width, and for panning on a narrow screen.
	Crowded bool
}

type nodeView struct {
	X, Y, R     coordinate
	Side, Title string
}

type labelView struct {
	X, Y, Turn   coordinate
	Text, Anchor string
	Major        bool
}

// place is a node's position in polar coordinates.
type place struct {
	render.Node

	parent              *place
	children            []*place
	leaves, height      int
	angle, radius, size float64
}

func polar(radius, angle float64) (x, y float64) {
	return radius * math.Sin(angle), -radius * math.Cos(angle)
}

// major is true for the root, and for the sectors or groups under a root that is no asset.
func (p *place) major() bool {
	return p.parent == nil ||
		(p.parent.parent == nil && strings.HasPrefix(p.parent.Name, "@") && len(p.parent.children) > 2)
}

func (t Tree) layout() *drawing {
	places := t.link()
	if len(places) == 0 {
		return nil
	}
	places[0].spread(0, 2*math.Pi)
	var heaviest float64
	for _, p := range places {
		heaviest = max(heaviest, magnitude(p.Weight))
	}
	crowd := math.Sqrt(float64(len(places)))
	largest, font := min(26, max(5, 220/crowd)), min(20, max(11, 150/crowd))
	view := &treeView{Font: coordinate(font), Crowded: len(places) > 100}
	for _, p := range places {
		p.size = largest / 5
		if magnitude(p.Weight) > 0 {
			p.size = max(2.2, largest*math.Sqrt(magnitude(p.Weight)/heaviest))
		}
	}
	stagger(places, 1.6*largest)
	for _, p := range places[1:] {
		view.Edges = append(view.Edges, p.edge())
	}
	// Small nodes are drawn last, so that none is hidden, and large ones are labelled first.
	slices.SortStableFunc(places, largestFirst)
	for _, p := range places {
		view.Nodes = append(view.Nodes, p.node())
	}
	view.Labels = labels(places, font)
	return &drawing{Tree: view}
}

// link returns the root and the nodes that can be reached from it, parents first.
func (t Tree) link() []*place {
	var places []*place
	byName := make(map[string]*place, len(t))
	for i, n := range t {
		p := &place{Node: n, parent: byName[n.Parent]}
		if p.parent != nil {
			p.parent.children = append(p.parent.children, p)
		} else if i > 0 {
			continue
		}
		byName[n.Name], places = p, append(places, p)
	}
	for _, p := range slices.Backward(places) {
		p.leaves = max(p.leaves, 1)
		if p.parent != nil {
			p.parent.leaves += p.leaves
			p.parent.height = max(p.parent.height, p.height+1)
		}
	}
	return places
}

// spread shares a wedge among the children by their leaves, and steps outwards evenly along each
// child's longest path.
func (p *place) spread(from, width float64) {
	p.angle = from + width/2
	// Majors get some room of their own, so that a small sector is not squeezed out.
	room := func(child *place) float64 {
		if child.major() {
			return float64(child.leaves) + 0.25*float64(p.leaves)/float64(len(p.children))
		}
		return float64(child.leaves)
	}
	var total float64
	for _, child := range p.children {
		total += room(child)
	}
	for _, child := range p.children {
		step := 1 / float64(child.height+1)
		switch {
		case child.major():
			step = innerRing / rim
		case p.parent == nil:
			step = max(step, 0.2)
		}
		child.radius = p.radius + (rim-p.radius)*step
		wedge := width * room(child) / total
		used := width * float64(child.leaves) / total
		child.spread(from+(wedge-used)/2, used)
		from += wedge
	}
}

// stagger moves leaves that would cover one another inwards, onto rings that are gap apart. The
// heaviest keep the rim, next to their labels.
func stagger(places []*place, gap float64) {
	var rings [3][]*place
	leaves := slices.DeleteFunc(slices.Clone(places[1:]), func(p *place) bool { return len(p.children) > 0 })
	slices.SortStableFunc(leaves, largestFirst)
	for _, p := range leaves {
		covers := func(other *place) bool { return math.Abs(p.angle-other.angle)*rim < p.size+other.size }
		ring := 0
		for ring < len(rings) && slices.ContainsFunc(rings[ring], covers) {
			ring++
		}
		if ring < len(rings) { // One more ring takes whatever is left.
			rings[ring] = append(rings[ring], p)
		}
		p.radius = max(rim-float64(ring)*gap, (p.parent.radius+rim)/2)
	}
}

func largestFirst(a, b *place) int { return cmp.Compare(b.size, a.size) }

// edge leaves the parent outwards and turns at half way, so that branches stay in their wedges.
func (p *place) edge() string {
	at := func(radius, angle float64) string {
		x, y := polar(radius, angle)
		return fmt.Sprintf("%s,%s", coordinate(x), coordinate(y))
	}
	from := p.parent
	if from.parent == nil {
		return "M0,0L" + at(p.radius, p.angle)
	}
	turn := p.angle - from.angle
	middle := from.radius + min((p.radius-from.radius)/2, 40)
	// Control points outside the circle keep a wide turn from cutting across the inner branches.
	middle /= math.Cos(min(math.Abs(turn)/3, 1))
	return "M" + at(from.radius, from.angle) + "C" + at(middle, from.angle+turn/3) + " " +
		at(middle, p.angle-turn/8) + " " + at(p.radius, p.angle)
}

func (p *place) node() nodeView {
	x, y := polar(p.radius, p.angle)
	n := nodeView{X: coordinate(x), Y: coordinate(y), R: coordinate(p.size), Side: "flat", Title: render.Clean(p.Name)}
	if magnitude(p.Weight) > 0 {
		if n.Side = "long"; p.Weight < 0 {
			n.Side = "short"
		}
		n.Title += fmt.Sprintf(": %s %s", n.Side, render.Percent(math.Abs(p.Weight), 2))
	}
	if p.parent != nil {
		n.Title += ", under " + render.Clean(p.parent.Name)
	}
	return n
}
