package parquet

import (
	"encoding/binary"
	"math"
)

// cursor is the bytes of a page that are yet to be read.
type cursor []byte

func (c *cursor) take(n int64) cursor {
	require(n >= 0 && n <= int64(len(*c)), "a page is cut short")
	taken := (*c)[:n:n]
	*c = (*c)[n:]
	return taken
}

// prefixed takes a length of four bytes, and then so many.
func (c *cursor) prefixed() cursor { return c.take(int64(binary.LittleEndian.Uint32(c.take(4)))) }

// count takes a number of values, in as few bytes as it needs.
func (c *cursor) count() int64 {
	v, n := binary.Uvarint(*c)
	require(n > 0 && v <= math.MaxUint32, "a page is cut short")
	c.take(int64(n))
	return int64(v)
}

// zigzag is that for a signed number.
func (c *cursor) zigzag() int64 {
	v, n := binary.Varint(*c)
	require(n > 0, "a page is cut short")
	c.take(int64(n))
	return v
}

// pack takes the bytes of so many packed integers. Some writers leave out the padding of the last.
func (c *cursor) pack(count int64, width int) packed {
	return packed{data: c.take(min(int64(len(*c)), (count*int64(width)+7)/8)), width: width}
}

// packed is integers of some bits each, with the lowest bit first.
type packed struct {
	data  []byte
	width int
	bit   int
}

func (p *packed) next() (v uint64) {
	require(p.bit+p.width <= 8*len(p.data), "a page is cut short")
	for filled := 0; filled < p.width; {
		skip := p.bit % 8
		n := min(8-skip, p.width-filled)
		v |= uint64(p.data[p.bit/8]) >> skip & (1<<n - 1) << filled
		filled += n
		p.bit += n
	}
	return v
}

// hybrid is runs of one integer, mixed with groups of eight that are packed. The lowest bit of a run's
// header tells which.
type hybrid struct {
	data  cursor
	width int

	left     int64 // in this run
	isPacked bool
	packed   packed
	repeated uint64
}

func (h *hybrid) next() uint64 {
	for h.left == 0 {
		header := h.data.count()
		h.left = header / 2
		h.isPacked = header%2 == 1
		if h.isPacked {
			h.left *= 8
			h.packed = h.data.pack(h.left, h.width)
		} else {
			one := h.data.pack(1, h.width)
			h.repeated = one.next()
		}
	}
	h.left--
	if h.isPacked {
		return h.packed.next()
	}
	return h.repeated
}

// deltas is a first integer, and then blocks of differences. A block has its least difference, and the
// bits of each of its miniblocks; those hold the excess over the least. Sums wrap around.
type deltas struct {
	data               cursor
	miniblocks, length int64 // in a block; of a miniblock
	unread             int64 // values
	last               int64
	started            bool

	least  int64
	widths cursor // of the miniblocks to come in this block
	left   int64  // in this miniblock
	excess packed
}

func newDeltas(data cursor) *deltas {
	d := new(deltas)
	block := data.count()
	d.miniblocks = data.count()
	d.unread = data.count()
	d.last = data.zigzag()
	require(d.miniblocks > 0 && block >= d.miniblocks, "a block of differences is damaged")
	d.data = data
	d.length = block / d.miniblocks
	return d
}

func (d *deltas) next() int64 {
	require(d.unread > 0, "a page is cut short")
	d.unread--
	if !d.started {
		d.started = true
		return d.last
	}
	if d.left == 0 {
		d.startMiniblock()
	}
	d.left--
	d.last += d.least + int64(d.excess.next())
	return d.last
}

func (d *deltas) startMiniblock() {
	if len(d.widths) == 0 {
		d.least = d.data.zigzag()
		d.widths = d.data.take(d.miniblocks)
	}
	width := int(d.widths.take(1)[0])
	require(width <= 64, "a difference is too wide")
	d.excess = d.data.pack(d.length, width)
	d.left = d.length
}

// after returns the bytes that follow the integers, of which none may have been read.
func (d *deltas) after() cursor {
	ahead := *d
	for left := d.unread - 1; left > 0; left -= d.length {
		ahead.startMiniblock()
	}
	return ahead.data
}
