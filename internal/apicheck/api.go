// Package apicheck keeps the promise that programs go on working. It lists what a module exports, a line for
// each fact that a program could rely on, and compares that with a record in which lines are only added.
package apicheck

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

var record = flag.Bool("record", false, "add what is new in the API to its record")

// Check fails a test unless the record at path has exactly these lines. With the flag -record, it adds the new
// lines to the record, but still fails for any that are gone.
func Check(tb testing.TB, path string, lines []string) {
	tb.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range promised {
		if !slices.Contains(lines, line) {
			tb.Errorf("this would break programs, since %s promises: %s", path, line)
		}
	}
	for _, line := range lines {
		if !slices.Contains(promised, line) && !*record {
			tb.Errorf("this is not in %s; to promise it, run the test with -record: %s", path, line)
		}
	}
	if *record {
		all := slices.Concat(promised, lines)
		slices.Sort(all)
		all = slices.Compact(all)
		if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o600); err != nil {
			tb.Fatal(err)
		}
	}
}

// Of lists the API of the packages that match a pattern. It leaves out commands and internal packages.
func Of(pattern string) (lines []string, err error) {
	const format = "{{.ImportPath}}\t{{.Export}}\t{{.Name}}\t{{.DepOnly}}"
	out, err := exec.Command("go", "list", "-export", "-deps", "-f", format, pattern).Output()
	if err != nil {
		return nil, err
	}
	// Each package is listed after those that it imports, so their export files are known by the time it is loaded.
	exportFiles := map[string]string{}
	loader := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(exportFiles[path])
	})
	for line := range strings.Lines(string(out)) {
		fields := strings.Split(strings.TrimSpace(line), "\t")
		path := fields[0]
		exportFiles[path] = fields[1]
		isCommand := fields[2] == "main"
		isOnlyDependency := fields[3] == "true"
		if isCommand || isOnlyDependency || strings.Contains(path, "/internal/") {
			continue
		}
		p, err := loader.Import(path)
		if err != nil {
			return nil, err
		}
		for _, name := range p.Scope().Names() {
			if o := p.Scope().Lookup(name); o.Exported() {
				for _, fact := range facts(o) {
					lines = append(lines, p.Name()+"."+name+fact)
				}
			}
		}
	}
	return lines, nil
}

// typeName writes a type as a program would. An internal package keeps its whole path, so that a leak of its types shows.
func typeName(t types.Type) string {
	return types.TypeString(t, func(p *types.Package) string {
		if strings.Contains(p.Path(), "/internal/") {
			return p.Path()
		}
		return p.Name()
	})
}

// facts returns what a program could rely on in an exported object. Each fact is to follow the object's name.
func facts(o types.Object) []string {
	switch o := o.(type) {
	case *types.Const:
		return []string{fmt.Sprintf(" const %s = %s", typeName(o.Type()), o.Val().ExactString())}
	case *types.Func:
		return []string{signature(o.Signature())}
	case *types.TypeName:
		if !o.IsAlias() {
			return typeFacts(o.Type())
		}
		return []string{" = " + typeName(types.Unalias(o.Type()))}
	}
	return []string{" var " + typeName(o.Type())}
}

// typeFacts returns the facts of a named type: its fields or its underlying type, and its methods. An interface's
// methods also share one line, since a new method would break the types that implement it.
func typeFacts(t types.Type) (all []string) {
	if s, ok := t.Underlying().(*types.Struct); ok {
		all = append(all, " struct")
		if types.Comparable(t) {
			all = append(all, " comparable")
		}
		for f := range s.Fields() {
			if f.Exported() && f.Embedded() {
				all = append(all, "."+f.Name()+" embedded "+typeName(f.Type()))
			} else if f.Exported() {
				all = append(all, "."+f.Name()+" "+typeName(f.Type()))
			}
		}
	} else {
		all = append(all, " type "+typeName(t.Underlying()))
	}
	for m := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if f, ok := m.Obj().(*types.Func); ok && f.Exported() {
			all = append(all, "."+f.Name()+signature(f.Signature())+" on "+typeName(f.Signature().Recv().Type()))
		}
	}
	return all
}

// signature writes a function's signature without the names of its parameters, which are no promise.
func signature(s *types.Signature) (text string) {
	list := func(t *types.Tuple) (names []string) {
		for v := range t.Variables() {
			names = append(names, typeName(v.Type()))
		}
		return names
	}
	for p := range s.TypeParams().TypeParams() {
		text += fmt.Sprintf("[%s %s]", typeName(p), typeName(p.Constraint()))
	}
	in := list(s.Params())
	if s.Variadic() {
		last := len(in) - 1
		in[last] = "..." + strings.TrimPrefix(in[last], "[]")
	}
	return strings.TrimSpace(fmt.Sprintf("%s(%s) %s", text, strings.Join(in, ", "), strings.Join(list(s.Results()), ", ")))
}
