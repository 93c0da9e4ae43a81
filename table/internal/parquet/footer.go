package parquet

import (
	"cmp"

	"github.com/gomoran/moran/internal/sys/limit"
)

// The format's parquet.thrift numbers the fields of each structure. Here and in a page's header, the comment
// beside a field's number gives the name that parquet.thrift has for it.

// element is a node of the schema, which is a tree laid out depth first.
type element struct {
	name       string
	isLeaf     bool
	children   int64
	repetition int64
	valueType
}

// These are the repetitions of a node that is not required: it may be null, or it is a list.
const (
	optional = 1
	repeated = 2
)

// rowGroup is a run of rows, which are stored column by column.
type rowGroup struct {
	rows   int64
	chunks []chunk // one for each leaf of the schema
}

// chunk describes the pages of one column in one row group.
type chunk struct {
	offset int64 // where the first page starts in the file
	values int64 // the number of values, with the nulls
	codec  int64
}

// readFooter reads the structure FileMetaData.
func readFooter(in *input) (schema []element, groups []rowGroup, geo string) {
	hasGroups := false
	footer := value{in: in, kind: thriftStruct}
	footer.fields(func(number int64, field *value) {
		switch number {
		case 2: // schema
			field.items(func(item *value) {
				schema = append(schema, readElement(item))
				if len(schema) > elementsPerColumn*limit.Columns {
					check(limit.TooWide("it"))
				}
			})
		case 4: // row_groups
			hasGroups = true
			field.items(func(item *value) { groups = append(groups, readRowGroup(item)) })
		case 5: // key_value_metadata
			field.items(func(item *value) { geo = cmp.Or(geo, readValueOf(item, "geo")) })
		case 8: // encryption_algorithm
			require(false, "it is encrypted")
		}
	})
	require(len(schema) > 0 && hasGroups && in.left == 0, "its footer is damaged")
	return schema, groups, geo
}

// readValueOf reads the structure KeyValue, and returns the value if it has some key.
func readValueOf(v *value, key string) (text string) {
	isWanted := false
	v.fields(func(number int64, field *value) {
		if number == 1 { // key
			isWanted = field.text() == key
		} else if isWanted {
			text = field.text()
		}
	})
	return text
}

// elementsPerColumn bounds the nodes of a schema by the limit on columns. It allows for the nodes above the
// leaves, of which a list has two.
const elementsPerColumn = 4

// readElement reads the structure SchemaElement. A logical type takes precedence over an older converted type.
func readElement(v *value) (e element) {
	converted := int64(-1) // negative if there is none
	var logical *annotation
	v.fields(func(number int64, field *value) {
		switch number {
		case 1: // type
			e.isLeaf = true
			e.physical = physical(field.integer())
		case 2: // type_length
			e.length = field.integer()
		case 3: // repetition_type
			e.repetition = field.integer()
		case 4: // name
			e.name = field.text()
		case 5: // num_children
			e.children = field.integer()
		case 6: // converted_type
			converted = field.integer()
		case 7: // scale
			e.scale = field.integer()
		case 10: // logicalType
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

// readLogical reads the union LogicalType, which is a structure with one field, whose number is the type.
func readLogical(v *value) (a *annotation) {
	v.fields(func(number int64, union *value) {
		a = &annotation{logical: logical(number)}
		union.fields(func(number int64, field *value) {
			switch {
			case a.logical == logicalDecimal && number == 1: // scale
				a.scale = field.integer()
			case a.IsGeometry() && number == 1: // crs
				a.CRS = field.text()
			case a.logical == logicalInteger && number == 2: // isSigned
				a.unsigned = !field.truth()
			case (a.logical == logicalTime || a.logical == logicalTimestamp) && number == 2: // unit
				field.fields(func(unit int64, _ *value) { a.perSecond = ticksPerSecond[unit] })
			}
		})
	})
	return a
}

// readRowGroup reads the structure RowGroup.
func readRowGroup(v *value) (g rowGroup) {
	g.rows = -1 // [Open] refuses a group that does not give its rows
	v.fields(func(number int64, field *value) {
		switch number {
		case 1: // columns
			field.items(func(item *value) { g.chunks = append(g.chunks, readChunk(item)) })
		case 3: // num_rows
			g.rows = field.integer()
		}
	})
	require(len(g.chunks) > 0, "a row group has no columns")
	return g
}

// readChunk reads the structure ColumnChunk.
func readChunk(v *value) (c chunk) {
	hasMetadata := false
	v.fields(func(number int64, field *value) {
		switch number {
		case 1: // file_path
			require(field.text() == "", "its rows lie in other files: open one of those")
		case 3: // meta_data
			c = readChunkMetadata(field)
			hasMetadata = true
		}
	})
	require(hasMetadata, "a column has no metadata")
	return c
}

// readChunkMetadata reads the structure ColumnMetaData. A chunk starts at its dictionary, if it has one.
func readChunkMetadata(v *value) (c chunk) {
	dictionaryOffset := int64(0)
	v.fields(func(number int64, field *value) {
		switch number {
		case 4: // codec
			c.codec = field.integer()
		case 5: // num_values
			c.values = field.integer()
		case 9: // data_page_offset
			c.offset = field.integer()
		case 11: // dictionary_page_offset
			dictionaryOffset = field.integer()
		}
	})
	if dictionaryOffset > 0 && dictionaryOffset < c.offset {
		c.offset = dictionaryOffset
	}
	return c
}

// Column is a leaf of the schema that has one value for each row.
type Column struct {
	// Name is the column's name, after the names of any structures around it, as in address.town.
	Name     string
	leaf     int    // the column's place among all the leaves
	maxLevel uint64 // the definition level of a value that is not null: how many nodes on its path may be null
	valueType
}

// KeepBytes makes all of a column's values [Opaque], even those that could be text.
func (c *Column) KeepBytes() { c.logical = logicalOther }

// flatten returns the columns of a schema, and counts all of its leaves. The names count against the budget,
// since each repeats the names of the structures around it.
func flatten(schema []element, budget *budget) (columns []Column, leaves int) {
	next := 1 // the root is node 0
	var descend func(children int64, prefix string, depth int, parentLevel uint64, parentInList bool)
	descend = func(children int64, prefix string, depth int, parentLevel uint64, parentInList bool) {
		if depth > limit.Nesting {
			check(limit.TooDeep())
		}
		for range children {
			require(next < len(schema), "its schema is cut short")
			e := schema[next]
			next++
			budget.spend(len(prefix))
			level := parentLevel
			if e.repetition == optional {
				level++
			}
			inList := parentInList || e.repetition == repeated
			if !e.isLeaf || e.children > 0 {
				descend(e.children, prefix+e.name+".", depth+1, level, inList)
				continue
			}
			if !inList {
				columns = append(columns, Column{Name: prefix + e.name, leaf: leaves, maxLevel: level, valueType: e.valueType})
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
