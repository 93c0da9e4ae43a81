package geom

// partitionBatch is the number of pairs of misplaced points that are listed before they are swapped.
// The lists are short enough to stay on the stack and in cache.
const partitionBatch = 256

// Partition moves to the front the points whose keys are below the middle, and returns their number. The elements
// of rows move with their points, unless rows is nil. The keys may be one of the axes, and then move too.
func (p Points) Partition(rows []int32, keys []float64, middle float64) (below int) {
	for _, key := range keys {
		below += oneIf(key < middle)
	}
	// The misplaced points on each side are listed, and swapped in pairs. Every index is written to its list, but
	// the list grows only if the point is misplaced, so that there is no branch to mispredict.
	var left, right [partitionBatch]int
	j := below
	for i := 0; i < below; {
		count := 0
		for ; i < below && count < len(left); i++ {
			left[count] = i
			count += oneIf(keys[i] >= middle)
		}
		for found := 0; found < count; j++ {
			right[found] = j
			found += oneIf(keys[j] < middle)
		}
		for _, axis := range p {
			swap(axis, left[:count], right[:count])
		}
		if rows != nil {
			swap(rows, left[:count], right[:count])
		}
	}
	return below
}

// swap exchanges the items at left[k] and right[k], for every k.
func swap[T int32 | float64](items []T, left, right []int) {
	for k, i := range left {
		items[i], items[right[k]] = items[right[k]], items[i]
	}
}

// oneIf returns 1 for true and 0 for false. It compiles to no branch.
func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
