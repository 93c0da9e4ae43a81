package parquet

import "github.com/gomoran/moran/internal/sys/limit"

// The numbers of the fields, here and in a page's header, are those of the format's parquet.thrift.

// element is a node of the schema, which is a tree laid out depth first.
type element struct {
	name       string
	isLeaf     bool
	children   int64
	repetition int64
	valueType
}

const (
	optional = 1
	repeated = 2
)

type rowGroup struct {
	rows   int64
	chunks []chunk // one for each leaf
}

// chunk is the pages of one column in one row group.
type chunk struct {
	offset, values, codec int64
}

func readFooter(in *input) (schema []element, groups []rowGroup) {
	listed := false
	footer := value{in: in, kind: thriftStruct}
	footer.fields(func(number int64, field *value) {
		switch number {
		case 2:
			field.items(func(item *value) {
				schema = append(schema, readElement(item))
				if len(schema) > elementsPerColumn*limit.Columns {
					check(limit.TooWide("it"))
				}
			})
		case 4:
			listed = true
			field.items(func(item *value) { groups = append(groups, readRowGroup(item)) })
		case 8:
			require(false, "it is encrypted")
		}
	})
	require(len(schema) > 0 && listed && in.left == 0, "its footer is damaged")
	return schema, groups
}

// elementsPerColumn allows for the nodes above the leaves: a list has two.
const elementsPerColumn = 4

func readElement(v *value) (e element) {
	converted := int64(-1)
	var logical *annotation
	v.fields(func(number int64, field *value) {
		switch number {
		case 1:
			e.isLeaf = true
			e.physical = physical(field.integer())
		case 2:
			e.length = field.integer()
		case 3:
			e.repetition = field.integer()
		case 4:
			e.name = field.text()
		case 5:
			e.children = field.integer()
		case 6:
			converted = field.integer()
		case 7:
			e.scale = field.integer()
		case 10:
			logical = readLogical(field)
		}
	})
	if logical != nil {
		e.annotation = *logical
	} else if converted >= 0 {
		e.annotation = fromConverted(converted, e.scale)
	}
	return e
}

// readLogical reads a union: a structure with one field, whose number is the type.
func readLogical(v *value) (a *annotation) {
	v.fields(func(number int64, union *value) {
		a = &annotation{logical: logical(number)}
		union.fields(func(number int64, field *value) {
			switch {
			case a.logical == logicalDecimal && number == 1:
				a.scale = field.integer()
			case a.logical == logicalInteger && number == 2:
				a.unsigned = !field.truth()
			case (a.logical == logicalTime || a.logical == logicalTimestamp) && number == 2:
				field.fields(func(unit int64, _ *value) { a.perSecond = ticks[unit] })
			}
		})
	})
	return a
}

func readRowGroup(v *value) (g rowGroup) {
	g.rows = -1
	v.fields(func(number int64, field *value) {
		switch number {
		case 1:
			field.items(func(item *value) { g.chunks = append(g.chunks, readChunk(item)) })
		case 3:
			g.rows = field.integer()
		}
	})
	require(len(g.chunks) > 0, "a row group has no columns")
	return g
}

func readChunk(v *value) (c chunk) {
	described := false
	v.fields(func(number int64, field *value) {
		switch number {
		case 1:
			require(field.text() == "", "its rows lie in other files: open one of those")
		case 3:
			c = readChunkMetadata(field)
			described = true
		}
	})
	require(described, "a column has no metadata")
	return c
}

func readChunkMetadata(v *value) (c chunk) {
	dictionary := int64(0)
	v.fields(func(number int64, field *value) {
		switch number {
		case 4:
			c.codec = field.integer()
		case 5:
			c.values = field.integer()
		case 9:
			c.offset = field.integer()
		case 11:
			dictionary = field.integer()
		}
	})
	if dictionary > 0 && dictionary < c.offset {
		c.offset = dictionary
	}
	return c
}

// Column is a leaf of the schema that has one value for each row.
type Column struct {
	Name    string // with those of any structures around it, as in address.town
	leaf    int    // its place among all leaves
	defined uint64 // the definition level of a value: how many nodes on its path may be null
	valueType
}

// flatten returns the columns of a schema, and counts all of its leaves.
func flatten(schema []element, allowed *budget) (columns []Column, leaves int) {
	next := 1
	var descend func(children int64, prefix string, depth int, defined uint64, inList bool)
	descend = func(children int64, prefix string, depth int, defined uint64, inList bool) {
		if depth > limit.Nesting {
			check(limit.TooDeep())
		}
		for range children {
			require(next < len(schema), "its schema is cut short")
			e := schema[next]
			next++
			allowed.spend(len(prefix))
			level := defined
			if e.repetition == optional {
				level++
			}
			listed := inList || e.repetition == repeated
			if !e.isLeaf || e.children > 0 {
				descend(e.children, prefix+e.name+".", depth+1, level, listed)
				continue
			}
			if !listed {
				columns = append(columns, Column{Name: prefix + e.name, leaf: leaves, defined: level, valueType: e.valueType})
			}
			leaves++
		}
	}
	descend(schema[0].children, "", 1, 0, false)
	require(next == len(schema), "its schema has nodes left over")
	if leaves > limit.Columns {
		check(limit.TooWide("it"))
	}
	return columns, leaves
}
