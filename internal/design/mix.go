package design

import (
	"slices"

	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/noise/vecchia"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Mixer forms linear combinations of the design rows of a process's readings, for one worker. It evaluates just
// the readings that some combinations share, a few megabytes at a time. No level may be absorbed.
//
// The rows of a reading lie at one place, so it is a basis times a multiplier, just as a row is. Its fields are
// never multiplied out: each multiplier goes into the weights.
type Mixer struct {
	layout *vecchia.Layout
	rows   Rows
	reader *frame.Reader
	tile   func(c *frame.Cell) gram.Tile
	shape  gram.Shape
	// width is the length of a combination: a design row, and any responses.
	width int
	// blocks says where each block starts in a row of bases. rest says so of the levels, the plain columns and the
	// multipliers, in a row of all else. Both end with the length of the row.
	blocks, rest []int

	slots  slots
	local  []int32 // the slot of each term in hand
	loaded loaded
	// pending is rows that wait to fill a tile, each with where it goes.
	pending []int32
	targets []member

	at                          []int32
	scaled                      []float64
	bases, others, columns, raw []float64
}

// These index [Mixer.rest].
const (
	levelsPart = iota
	plainPart
	multipliersPart
	restLength
)

// loaded is the readings in the slots.
type loaded struct {
	bases dense.Mat
	at    []int32 // the row of bases for each slot
	rest  dense.Mat
}

// member is a row's share in a loaded reading.
type member struct {
	slot  int
	share float64
}

// starts lays some parts end to end, each in whole batches, and returns where they start and the last ends. The
// gaps hold zeros, so a combination may run over the end of a part.
func starts(widths ...int) []int {
	at := []int{0}
	for k, width := range widths {
		at = append(at, at[k]+simd.WholeBatches(width))
	}
	return at
}

// NewMixer returns one for the rows that some readings were made of.
func (d *Design) NewMixer(rows Rows, l *vecchia.Layout) *Mixer {
	reader := d.NewReader(rows)
	return d.newMixer(reader, l, func(c *frame.Cell) gram.Tile { return reader.Tile(c, 0, len(c.Rows)) })
}

func (d *Design) newMixer(r *Reader, l *vecchia.Layout, tile func(c *frame.Cell) gram.Tile) *Mixer {
	const (
		loadedBytes = 4e6  // so that they stay in the last cache
		leastLoaded = 1024 // with fewer, most of them would be loaded again for the next combinations
	)
	m := &Mixer{layout: l, rows: r.rows, reader: r.bases, tile: tile, shape: r.shape, width: d.Width() + r.before + r.after}
	m.blocks = starts(m.shape.Widths...)
	m.rest = starts(d.Levels, m.shape.Plain, len(d.multipliers))
	m.slots = newSlots(min(l.Len(), max(leastLoaded, loadedBytes/8/(m.blocks[len(m.blocks)-1]+m.rest[restLength]))))
	return m
}

// WithBases returns the rows with their bases evaluated once and for all, if those take no more than so many
// bytes. A mixer otherwise evaluates each about three times in a pass.
func (d *Design) WithBases(t parallel.Team, rows Rows, mostBytes float64) Rows {
	blocks := starts(d.Frame.Widths()...)
	length := blocks[len(blocks)-1]
	if 8*float64(rows.N)*float64(length) > mostBytes {
		return rows
	}
	bases := dense.View(rows.N, length, hugepages.Make[float64](rows.N*length))
	readers := parallel.NewScratch(t, rows.Places.NewReader)
	cells := rows.Places.Spans(rows.N, loadRows)
	t.Each(len(cells), func(worker, k int) {
		c := cells[k]
		copyBlocks(bases.RowSlice(k*loadRows, k*loadRows+len(c.Rows)), readers.Of(worker).Tile(c, 0, len(c.Rows)), c.Widths)
	})
	rows.bases = bases
	return rows
}

// copyBlocks transposes a tile of bases, whose blocks have some widths.
func copyBlocks(dst, tile dense.Mat, widths []int) {
	layout := gram.Layout{Widths: widths}
	for block, first := range starts(widths...)[:len(widths)] {
		dst.ColSlice(first, first+widths[block]).CopyT(tile.RowSlice(layout.Span(block)))
	}
}

// grown returns a matrix on some storage, which it grows. Elements that are never written stay 0.
func grown(storage *[]float64, rows, cols int) dense.Mat {
	*storage = slices.Grow((*storage)[:0], rows*cols)[:rows*cols]
	return dense.View(rows, cols, *storage)
}

// Mix returns a row for each combination of a stencil, on some storage that it grows.
func (m *Mixer) Mix(storage *[]float64, s *vecchia.Stencil) dense.Mat {
	out := grown(storage, s.Len(), simd.WholeBatches(m.width)+simd.Lanes)
	clear(out.Data)
	from := &m.loaded
	m.visit(s, func(i, first int, slots []int32) {
		_, weights := s.Row(i)
		weights = weights[first:]
		dst := out.Row(i)
		add := func(width int, rows dense.Mat, start int, index []int32, weights []float64) {
			simd.Combine(dst[:simd.WholeBatches(width)], rows.Data[start:], rows.Stride, index, weights)
			dst = dst[width:]
		}
		m.at = m.at[:0]
		for _, slot := range slots {
			m.at = append(m.at, from.at[slot])
		}
		add(m.shape.Levels, from.rest, m.rest[levelsPart], slots, weights)
		for _, run := range m.shape.Runs {
			add(m.shape.Widths[run.Block], from.bases, m.blocks[run.Block], m.at, m.timesMultiplier(weights, slots, run))
		}
		add(m.shape.Plain, from.rest, m.rest[plainPart], slots, weights)
	})
	return out.ColSlice(0, m.width)
}

func (m *Mixer) multiplier(slot int32, run gram.Run) float64 {
	return m.loaded.rest.At(int(slot), m.rest[multipliersPart]+run.Multiplier)
}

// timesMultiplier returns the weight of each slot, times a run's multiplier there. The next call overwrites them.
func (m *Mixer) timesMultiplier(weights []float64, slots []int32, run gram.Run) []float64 {
	scaled := grown(&m.scaled, 1, len(slots)).Data
	rest := m.loaded.rest
	multipliers := rest.Data[m.rest[multipliersPart]+run.Multiplier:]
	for j, slot := range slots {
		scaled[j] = weights[j] * multipliers[int(slot)*rest.Stride]
	}
	return scaled
}

// Dots returns the inner products of row i of x with each of the readings in combination i.
func (m *Mixer) Dots(x dense.Mat, s *vecchia.Stencil) dense.Mat {
	out := dense.New(s.Len(), s.Width)
	m.visit(s, func(i, first int, slots []int32) {
		for j, slot := range slots {
			left := x.Row(i)
			dot := func(width int, own []float64) float64 {
				part := left[:width]
				left = left[width:]
				return simd.Dot(part, own)
			}
			rest := m.loaded.rest.Row(int(slot))
			bases := m.loaded.bases.Row(int(m.loaded.at[slot]))
			sum := dot(m.shape.Levels, rest[m.rest[levelsPart]:])
			for _, run := range m.shape.Runs {
				sum += m.multiplier(slot, run) * dot(m.shape.Widths[run.Block], bases[m.blocks[run.Block]:])
			}
			out.Set(i, first+j, sum+dot(m.shape.Plain, rest[m.rest[plainPart]:]))
		}
	})
	return out
}

// visit loads the readings of a stencil, as many as there is room for at a time. For each combination i, it
// passes on the slots that those of its terms from the first on are in.
func (m *Mixer) visit(s *vecchia.Stencil, use func(i, first int, slots []int32)) {
	for lo := 0; lo < len(s.Ranks); lo += len(m.local) {
		m.slots.reset()
		m.local = m.local[:0]
		for _, rank := range s.Ranks[lo:] {
			slot, hadRoom := m.slots.of(rank)
			if !hadRoom {
				break
			}
			m.local = append(m.local, slot)
		}
		m.loadBases(m.slots.ranks)
		m.loadRest(m.slots.ranks)
		for k := 0; k < len(m.local); {
			first := (lo + k) % s.Width
			count := min(s.Width-first, len(m.local)-k)
			use((lo+k)/s.Width, first, m.local[k:k+count])
			k += count
		}
	}
}

// loadRows is how many rows are evaluated at once. A third of a tile keeps its forms in the second cache.
const loadRows = spatial.TileRows / 3

// loadBases loads the bases at the places of some readings.
func (m *Mixer) loadBases(ranks []int32) {
	l := &m.loaded
	l.at = l.at[:0]
	for _, rank := range ranks {
		rows, _ := m.layout.Members(rank)
		l.at = append(l.at, rows[0])
	}
	l.bases = m.rows.bases
	if l.bases.Rows > 0 {
		return
	}
	l.bases = grown(&m.bases, len(ranks), m.blocks[len(m.blocks)-1])
	for lo := 0; lo < len(ranks); lo += loadRows {
		hi := min(len(ranks), lo+loadRows)
		copyBlocks(l.bases.RowSlice(lo, hi), m.reader.Tile(m.rows.Places.Cell(l.at[lo:hi]), 0, hi-lo), m.shape.Widths)
	}
	for slot := range l.at {
		l.at[slot] = int32(slot)
	}
}

// loadRest loads all of some readings but their bases.
func (m *Mixer) loadRest(ranks []int32) {
	rest := grown(&m.others, len(ranks), m.rest[restLength])
	clear(rest.Data)
	m.loaded.rest = rest
	flush := func() {
		tile := m.tile(m.rows.Places.WithoutFunctions(m.pending))
		add := func(first int, from dense.Mat) {
			for j := range from.Rows {
				for k, v := range from.Row(j) {
					rest.Add(m.targets[k].slot, first+j, m.targets[k].share*v)
				}
			}
		}
		add(m.rest[plainPart], tile.Plain)
		add(m.rest[multipliersPart], tile.Multipliers)
		for _, levels := range tile.Levels {
			for k, level := range levels {
				rest.Add(m.targets[k].slot, m.rest[levelsPart]+int(level), m.targets[k].share)
			}
		}
		m.pending = m.pending[:0]
		m.targets = m.targets[:0]
	}
	for slot, rank := range ranks {
		rows, shares := m.layout.Members(rank)
		for i, row := range rows {
			m.pending = append(m.pending, row)
			m.targets = append(m.targets, member{slot, shares[i]})
			if len(m.pending) == loadRows {
				flush()
			}
		}
	}
	if len(m.pending) > 0 {
		flush()
	}
}

// rawRows returns the design rows of at most a tile of rows. The next call overwrites them.
func (m *Mixer) rawRows(rows []int32) dense.Mat {
	tile := m.tile(m.rows.Places.Cell(rows))
	columns := grown(&m.columns, m.width-m.shape.Levels, len(rows))
	tile.Design(columns)
	raw := grown(&m.raw, len(rows), m.width)
	raw.ColSlice(m.shape.Levels, m.width).CopyT(columns)
	raw.ColSlice(0, m.shape.Levels).Zero()
	for _, levels := range tile.Levels {
		for i, level := range levels {
			raw.Set(i, int(level), 1)
		}
	}
	return raw
}
