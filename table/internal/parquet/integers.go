package parquet

import (
	"encoding/binary"
	"math"
)

// cursor holds the bytes of a page that are yet to be read.
type cursor []byte

// take removes the next n bytes from the cursor, and returns them.
func (c *cursor) take(n int64) cursor {
	require(n >= 0 && n <= int64(len(*c)), "a page is cut short")
	taken := (*c)[:n:n]
	*c = (*c)[n:]
	return taken
}

// takePrefixed takes a length of four bytes, and returns that many of the bytes that follow it.
func (c *cursor) takePrefixed() cursor {
	length := binary.LittleEndian.Uint32(c.take(4))
	return c.take(int64(length))
}

// takeCount takes a count, which is stored as an unsigned varint.
func (c *cursor) takeCount() int64 {
	v, n := binary.Uvarint(*c)
	require(n > 0 && v <= math.MaxUint32, "a page is cut short")
	c.take(int64(n))
	return int64(v)
}

// takeSigned takes a signed integer, which is stored as a zigzag varint.
func (c *cursor) takeSigned() int64 {
	v, n := binary.Varint(*c)
	require(n > 0, "a page is cut short")
	c.take(int64(n))
	return v
}

// takePacked takes the bytes of count integers of width bits each. Some writers leave out the padding of the
// last group, so the page may have fewer bytes than that.
func (c *cursor) takePacked(count int64, width int) bitReader {
	size := (count*int64(width) + 7) / 8
	return bitReader{data: c.take(min(int64(len(*c)), size)), width: width}
}

// bitReader reads bit-packed integers, which have their lowest bit first.
type bitReader struct {
	data  []byte
	width int // the bits in an integer
	bit   int // the position of the next bit in data
}

func (p *bitReader) next() (v uint64) {
	require(p.bit+p.width <= 8*len(p.data), "a page is cut short")
	for filled := 0; filled < p.width; {
		skip := p.bit % 8
		n := min(8-skip, p.width-filled)
		piece := (uint64(p.data[p.bit/8]) >> skip) & (1<<n - 1) // the next n bits, which lie in one byte
		v |= piece << filled
		filled += n
		p.bit += n
	}
	return v
}

// hybridReader reads the format's hybrid of run-length encoding and bit packing. A run either repeats one
// integer, or packs groups of eight. The lowest bit of its header tells which, and the other bits count the
// repeats or the groups.
type hybridReader struct {
	data  cursor
	width int // the bits in an integer

	left     int64 // the integers that are left in this run
	isPacked bool
	packed   bitReader
	repeated uint64
}

// packedGroup is the number of integers in a packed group. Eight of any width fill whole bytes.
const packedGroup = 8

func (h *hybridReader) next() uint64 {
	for h.left == 0 {
		header := h.data.takeCount()
		h.left = header / 2
		h.isPacked = header%2 == 1
		if h.isPacked {
			h.left *= packedGroup
			h.packed = h.data.takePacked(h.left, h.width)
		} else {
			one := h.data.takePacked(1, h.width)
			h.repeated = one.next()
		}
	}
	h.left--
	if h.isPacked {
		return h.packed.next()
	}
	return h.repeated
}

// deltaReader reads integers that are stored as a first value, and then blocks of differences. A block gives
// its least difference, and the width in bits of each of its miniblocks. A miniblock holds each difference's
// excess over the least, so
//
//	vᵢ = vᵢ₋₁ + least + excessᵢ
//
// where the sums wrap around.
type deltaReader struct {
	data       cursor
	miniblocks int64 // the miniblocks in a block
	length     int64 // the values in a miniblock
	unread     int64 // the values that are left in the page
	last       int64 // the value that was read last, or the first value until that is read
	started    bool

	least  int64  // the least difference in this block
	widths cursor // the widths of the miniblocks to come in this block
	left   int64  // the values that are left in this miniblock
	excess bitReader
}

// newDeltaReader reads the header, which gives the values in a block, the miniblocks in a block, the number
// of values, and the first value.
func newDeltaReader(data cursor) *deltaReader {
	d := new(deltaReader)
	block := data.takeCount()
	d.miniblocks = data.takeCount()
	d.unread = data.takeCount()
	d.last = data.takeSigned()
	require(d.miniblocks > 0 && block >= d.miniblocks, "a block of differences is damaged")
	d.data = data
	d.length = block / d.miniblocks
	return d
}

func (d *deltaReader) next() int64 {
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

// startMiniblock moves to the next miniblock, which may be the first of a new block.
func (d *deltaReader) startMiniblock() {
	if len(d.widths) == 0 {
		d.least = d.data.takeSigned()
		d.widths = d.data.take(d.miniblocks)
	}
	width := int(d.widths.take(1)[0])
	require(width <= 64, "a difference is too wide")
	d.excess = d.data.takePacked(d.length, width)
	d.left = d.length
}

// after returns the bytes that follow the integers. It must be called before any integer is read.
func (d *deltaReader) after() cursor {
	ahead := *d
	for left := d.unread - 1; left > 0; left -= d.length {
		ahead.startMiniblock()
	}
	return ahead.data
}
