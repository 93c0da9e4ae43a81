package geotiff

import (
	"encoding/binary"
	"math"
)

// unpack reads the samples of a block's row as integers, which for floats are their bits. It may overwrite the row.
func (l *layout) unpack(samples []uint64, row []byte) {
	stride := l.bandsPerPlane()
	switch {
	case l.predictor == floatPredictor:
		unshuffle(samples, row, stride)
		return
	case l.bits < 8:
		for k := range samples {
			at := k * l.bits
			samples[k] = uint64(row[at/8] << (at % 8) >> (8 - l.bits))
		}
	case l.bits == 32 && l.order == binary.LittleEndian: // these two are the usual ones, and so have loops of their own
		for k := range samples {
			samples[k] = uint64(binary.LittleEndian.Uint32(row[4*k:]))
		}
	case l.bits == 64 && l.order == binary.LittleEndian:
		for k := range samples {
			samples[k] = binary.LittleEndian.Uint64(row[8*k:])
		}
	default:
		size := l.bits / 8
		for k := range samples {
			samples[k] = unsigned(l.order, row[size*k:][:size])
		}
	}
	if l.predictor == integerPredictor {
		mask := uint64(math.MaxUint64) >> (64 - l.bits)
		for k := stride; k < len(samples); k++ {
			samples[k] = (samples[k] + samples[k-stride]) & mask
		}
	}
}

// unshuffle undoes the predictor for floats. That stores the first bytes of all the samples, then all the second ones and
// so on, from the most significant, and each as its difference from that of the last pixel.
func unshuffle(samples []uint64, row []byte, stride int) {
	for k := stride; k < len(row); k++ {
		row[k] += row[k-stride]
	}
	clear(samples)
	for ; len(row) > 0; row = row[len(samples):] {
		for k, b := range row[:len(samples)] {
			samples[k] = samples[k]<<8 | uint64(b)
		}
	}
}

// convert fills dst with the values of every stride-th sample.
func (l *layout) convert(dst []float64, samples []uint64, stride int) {
	switch {
	case l.format == formatFloat && l.bits == 32:
		for i := range dst {
			dst[i] = float64(math.Float32frombits(uint32(samples[i*stride])))
		}
	case l.format == formatFloat:
		for i := range dst {
			dst[i] = math.Float64frombits(samples[i*stride])
		}
	case l.format == formatSigned:
		spare := 64 - l.bits
		for i := range dst {
			dst[i] = float64(int64(samples[i*stride]<<spare) >> spare)
		}
	default:
		for i := range dst {
			dst[i] = float64(samples[i*stride])
		}
	}
}

// asStored returns what a value becomes in a sample. The text of a no-data value is often rounded, even to beyond the
// largest float of 32 bits.
func (l *layout) asStored(v float64) float64 {
	const rounded = 1e-5 // as -3.40282e38 is
	switch {
	case l.format != formatFloat || l.bits != 32:
		return v
	case math.Abs(math.Abs(v)/math.MaxFloat32-1) < rounded:
		return math.Copysign(math.MaxFloat32, v)
	}
	return float64(float32(v))
}
