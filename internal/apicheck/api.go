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

// Check fails a test unless the record at path has just these lines. With the flag -record, it adds the new ones.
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
	all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(promised, lines))))
	if *record {
		if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o600); err != nil {
			tb.Fatal(err)
		}
	}
}

// Of lists the API of the packages that match a pattern, but for commands and internal ones.
func Of(pattern string) (lines []string, err error) {
	out, err := exec.Command("go", "list", "-export", "-deps", "-f", "{{.ImportPath}}\t{{.Export}}\t{{.Name}}\t{{.DepOnly}}", pattern).Output()
	if err != nil {
		return nil, err
	}
	exports := map[string]string{}
	loader := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(exports[path])
	})
	for line := range strings.Lines(string(out)) {
		fields := strings.Split(strings.TrimSpace(line), "\t")
		exports[fields[0]] = fields[1]
		if fields[2] == "main" || fields[3] == "true" || strings.Contains(fields[0], "/internal/") {
			continue
		}
		p, err := loader.Import(fields[0])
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

// spell keeps the path of an internal package, so that a leak shows.
func spell(t types.Type) string {
	return types.TypeString(t, func(p *types.Package) string {
		if strings.Contains(p.Path(), "/internal/") {
			return p.Path()
		}
		return p.Name()
	})
}

func facts(o types.Object) []string {
	switch o := o.(type) {
	case *types.Const:
		return []string{fmt.Sprintf(" const %s = %s", spell(o.Type()), o.Val().ExactString())}
	case *types.Func:
		return []string{signature(o.Signature())}
	case *types.TypeName:
		if !o.IsAlias() {
			return typeFacts(o.Type())
		}
		return []string{" = " + spell(types.Unalias(o.Type()))}
	}
	return []string{" var " + spell(o.Type())}
}

// typeFacts gives an interface one line, since another method would break what implements it.
func typeFacts(t types.Type) (all []string) {
	if s, ok := t.Underlying().(*types.Struct); ok {
		all = append(all, " struct")
		if types.Comparable(t) {
			all = append(all, " comparable")
		}
		for f := range s.Fields() {
			if f.Exported() && f.Embedded() {
				all = append(all, "."+f.Name()+" embedded "+spell(f.Type()))
			} else if f.Exported() {
				all = append(all, "."+f.Name()+" "+spell(f.Type()))
			}
		}
	} else {
		all = append(all, " type "+spell(t.Underlying()))
	}
	for m := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if f, ok := m.Obj().(*types.Func); ok && f.Exported() {
			all = append(all, "."+f.Name()+signature(f.Signature())+" on "+spell(f.Signature().Recv().Type()))
		}
	}
	return all
}

// signature leaves out the names of parameters, which are no promise.
func signature(s *types.Signature) (text string) {
	list := func(t *types.Tuple) (names []string) {
		for v := range t.Variables() {
			names = append(names, spell(v.Type()))
		}
		return names
	}
	for p := range s.TypeParams().TypeParams() {
		text += fmt.Sprintf("[%s %s]", spell(p), spell(p.Constraint()))
	}
	in := list(s.Params())
	if s.Variadic() {
		in[len(in)-1] = "..." + in[len(in)-1][len("[]"):]
	}
	return strings.TrimSpace(fmt.Sprintf("%s(%s) %s", text, strings.Join(in, ", "), strings.Join(list(s.Results()), ", ")))
}
