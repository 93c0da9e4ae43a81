package simd

import "math"

// This file is the Go tier. Each function's equation is on the exported function of the same name.
// Sums are written out in separate variables because the compiler keeps no array in registers.

func tileGo(k int, alpha float64, a []float64, lda int, b, c []float64, ldc int) {
	// The tile is 4 × 4. It takes two rows at a time, so that the eight sums stay in amd64's registers.
	for i := 0; i < 4; i += 2 {
		a0 := a[i*lda:][:k]
		a1 := a[(i+1)*lda:][:k]
		panel := b
		var s0, s1, s2, s3, t0, t1, t2, t3 float64
		for p, x := range a0 {
			y := a1[p]
			row := (*[4]float64)(panel)
			s0 += x * row[0]
			s1 += x * row[1]
			s2 += x * row[2]
			s3 += x * row[3]
			t0 += y * row[0]
			t1 += y * row[1]
			t2 += y * row[2]
			t3 += y * row[3]
			panel = panel[4:]
		}
		addScaledGo(c[i*ldc:][:4], alpha, []float64{s0, s1, s2, s3})
		addScaledGo(c[(i+1)*ldc:][:4], alpha, []float64{t0, t1, t2, t3})
	}
}

func spreadGo(n, cols int, dst []float64, ldd int, src []float64, lds int) {
	for i := range n {
		for j := 0; j < cols; j += 4 {
			*(*[4]float64)(dst[i*ldd+j:]) = [4]float64(src[i*lds+j:])
		}
	}
}

func padGo(n, cols, width int, dst, src []float64, lds int) {
	for i := range n {
		row := dst[i*width:][:width]
		copied := copy(row, src[i*lds:][:cols])
		clear(row[copied:])
	}
}

func transposeGo(rows, cols int, dst []float64, ldd int, src []float64, lds int) {
	for i := range rows {
		for j, v := range src[i*lds:][:cols] {
			dst[j*ldd+i] = v
		}
	}
}

func rotateGo(x, cs []float64) {
	for i := len(cs)/2 - 1; i >= 0; i-- {
		c, s := cs[2*i], cs[2*i+1]
		rows := (*[2 * RotateWidth]float64)(x[i*RotateWidth:])
		for j := range RotateWidth {
			upper, lower := rows[j], rows[RotateWidth+j]
			rows[j] = c*upper - s*lower
			rows[RotateWidth+j] = s*upper + c*lower
		}
	}
}

func recurGo(y, x [][RecurWidth]float64, start []int, index []int32, value []float64, scale, shift, keep float64) {
	for i := range y {
		own := &x[i]
		s0 := -shift * own[0]
		s1 := -shift * own[1]
		s2 := -shift * own[2]
		s3 := -shift * own[3]
		s4 := -shift * own[4]
		s5 := -shift * own[5]
		s6 := -shift * own[6]
		s7 := -shift * own[7]
		for k := start[i]; k < start[i+1]; k++ {
			v := value[k]
			r := &x[index[k]]
			s0 += v * r[0]
			s1 += v * r[1]
			s2 += v * r[2]
			s3 += v * r[3]
			s4 += v * r[4]
			s5 += v * r[5]
			s6 += v * r[6]
			s7 += v * r[7]
		}
		r := &y[i]
		r[0] = scale*s0 - keep*r[0]
		r[1] = scale*s1 - keep*r[1]
		r[2] = scale*s2 - keep*r[2]
		r[3] = scale*s3 - keep*r[3]
		r[4] = scale*s4 - keep*r[4]
		r[5] = scale*s5 - keep*r[5]
		r[6] = scale*s6 - keep*r[6]
		r[7] = scale*s7 - keep*r[7]
	}
}

func dotGo(x, y []float64) float64 {
	var s0, s1, s2, s3 float64
	for len(x) >= 4 && len(y) >= 4 { // Testing both lengths spares the bounds checks.
		s0 += x[0] * y[0]
		s1 += x[1] * y[1]
		s2 += x[2] * y[2]
		s3 += x[3] * y[3]
		x = x[4:]
		y = y[4:]
	}
	for i, v := range x {
		s0 += v * y[i]
	}
	return (s0 + s1) + (s2 + s3)
}

func addScaledGo(dst []float64, alpha float64, x []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] += alpha * v
	}
}

func substituteGo(dst, c, rows []float64, ldr int, scale float64) {
	if len(dst) == 0 {
		return
	}
	for j := range c {
		addScaledGo(dst, -c[j], rows[j*ldr:])
	}
	affineGo(dst, dst, 0, scale)
}

func triangleGo(n, width int, x, l []float64, ldl int, upper bool) {
	for step := range n {
		// Row i is solved with the help of rows [lo, hi), which are solved already.
		i := step
		lo := 0
		hi := step
		if upper {
			i = n - 1 - step
			lo = n - step
			hi = n
		}
		substituteGo(x[i*width:][:width], l[i*ldl+lo:i*ldl+hi], x[lo*width:], width, 1/l[i*ldl+i])
	}
}

func boundsGo(x []float64) (lo, hi float64) {
	lo, hi = x[0], x[0]
	for _, v := range x {
		if v < lo {
			lo = v
		}
		if v > hi {
			hi = v
		}
	}
	return lo, hi
}

func affineGo(dst, x []float64, centre, scale float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = (v - centre) * scale
	}
}

func mulGo(dst, x, y []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = v * y[i]
	}
}

func addMulGo(dst, x, y []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] += v * y[i]
	}
}

func addSquaredDiffGo(dst, x []float64, centre float64) {
	for i, v := range x[:len(dst)] {
		dst[i] += (v - centre) * (v - centre)
	}
}

func updateAndMultiplyGo(y, a []float64, lda int, v, w, x []float64) {
	var sums [StripRows]float64
	first := len(y) - StripRows
	for r := range StripRows {
		i := first + r
		row := a[r*lda:][:len(y)]
		for j := range row {
			row[j] -= v[i]*w[j] + w[i]*v[j]
			y[j] += x[i] * row[j]
			sums[r] += row[j] * x[j]
		}
	}
	copy(y[first:], sums[:])
}

func decayGo(x []float64, scale float64, root bool) {
	for i, t := range x {
		t *= scale
		if root {
			t = math.Sqrt(t)
		}
		x[i] = math.Exp(-min(t, maxDecay))
	}
}
