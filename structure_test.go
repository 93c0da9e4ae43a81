package moran_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gomoran/moran/internal/fixture"
)

// These tests hold the code to docs/architecture.md.

// eachSource visits the syntax of every Go file that is written by hand.
func eachSource(t *testing.T, visit func(path string, file *ast.File, at func(ast.Node) token.Position)) {
	files := token.NewFileSet()
	err := filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".go" {
			return err
		}
		file, err := parser.ParseFile(files, path, nil, parser.ParseComments)
		if err == nil && !ast.IsGenerated(file) {
			visit(filepath.ToSlash(path), file, func(n ast.Node) token.Position { return files.Position(n.Pos()) })
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

// qualified returns the name of an expression such as moran.Poisson, or nothing.
func qualified(n ast.Node) string {
	if s, ok := n.(*ast.SelectorExpr); ok {
		if pkg, ok := s.X.(*ast.Ident); ok {
			return pkg.Name + "." + s.Sel.Name
		}
	}
	return ""
}

// To branch on a kind, code must name its constant or its type.
func TestOnlyItsOwnFileKnowsAKind(t *testing.T) {
	constants := matches(`(moran\.\w+) const moran\.(?:TermKind|Family) `, text("api.txt"))
	types := matches(`\nfunc New(\w+)\(.*\) \*\w+ \{\n(?:.+\n)*?.*Kind: moran\.`, sourceOf("internal/term"))
	if len(constants) < 10 || len(types) < 5 {
		t.Fatalf("found only the kinds %v and %v", constants, types)
	}
	mayKnow := []string{
		"internal/modelfile/",                                      // to save it
		"internal/model/names.go", "resf/model.go", "svc/model.go", // to name it in the results
		"internal/family/family.go", "cmd/moran/response.go", // to offer it
		"internal/fixture/", "bench/", "examples/", // which are users
	}
	owners := map[string]string{}
	eachSource(t, func(path string, file *ast.File, at func(ast.Node) token.Position) {
		if strings.HasSuffix(path, "_test.go") || slices.ContainsFunc(mayKnow, func(p string) bool { return strings.HasPrefix(path, p) }) {
			return
		}
		inTerm := strings.HasPrefix(path, "internal/term/")
		ast.Inspect(file, func(n ast.Node) bool {
			name := qualified(n)
			switch {
			case slices.Contains(constants, name) && inTerm && owners[name] == "":
				owners[name] = path
			case slices.Contains(constants, name) && owners[name] != path, slices.Contains(types, strings.TrimPrefix(name, "term.")):
				t.Errorf("%v names %s", at(n), name)
			}
			// Within their packages the types need no qualifier, but only a pointer can be asserted to be one.
			if inTerm || strings.HasPrefix(path, "internal/family/") {
				for _, asserted := range assertedTypes(n) {
					if _, isPointer := asserted.(*ast.StarExpr); isPointer {
						t.Errorf("%v asks for a concrete type", at(n))
					}
				}
			}
			return true
		})
	})
}

func assertedTypes(n ast.Node) []ast.Expr {
	switch n := n.(type) {
	case *ast.TypeAssertExpr:
		return []ast.Expr{n.Type}
	case *ast.CaseClause:
		return n.List
	}
	return nil
}

func sourceOf(folder string) (all string) {
	for _, path := range fixture.Must(filepath.Glob(folder + "/*.go")) {
		all += text(path)
	}
	return all
}

func TestNoStatementIsHiddenInACondition(t *testing.T) {
	eachSource(t, func(_ string, file *ast.File, at func(ast.Node) token.Position) {
		ast.Inspect(file, func(n ast.Node) bool {
			var first ast.Stmt
			switch n := n.(type) {
			case *ast.IfStmt:
				first = n.Init
			case *ast.SwitchStmt:
				first = n.Init
			}
			if declaration, ok := first.(*ast.AssignStmt); first != nil && (!ok || declaration.Tok != token.DEFINE) {
				t.Errorf("%v does more than declare what it tests", at(n))
			}
			return true
		})
	})
}

// imports returns each package of the module, and then those of the module that it imports.
func imports(pattern string) (all [][]string) {
	out := fixture.Must(exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, pattern).Output())
	for line := range strings.Lines(string(out)) {
		all = append(all, matches(`github.com/gomoran/(moran\S*)`, line))
	}
	return all
}

func TestImportsPointDownTheArchitecturesTable(t *testing.T) {
	order := matches("`([a-z0-9/]+)`", strings.Join(matches(`(?m)^\| ([^|]*) \|`, text("docs/architecture.md")), ""))
	// A package's place is that of the longest name that it starts with.
	place := func(path string) int {
		best := -1
		for k, name := range order {
			under := path == "moran" && name == "moran" || strings.HasPrefix(path+"/", "moran/"+name+"/")
			if under && (best < 0 || len(name) > len(order[best])) {
				best = k
			}
		}
		return best
	}
	for _, paths := range imports("./...") {
		if place(paths[0]) < 0 {
			t.Errorf("the table lacks %s", paths[0])
		}
		for _, path := range paths[1:] {
			if place(path) < place(paths[0]) {
				t.Errorf("%s imports %s", paths[0], path)
			}
		}
	}
}

func TestTheEngineImportsOnlyTheVocabulary(t *testing.T) {
	for _, paths := range imports("./internal/...") {
		for _, path := range paths[1:] {
			isPublic := !strings.Contains(path, "/internal/") && path != "moran" && path != "moran/predict"
			isEngine := !strings.HasPrefix(paths[0], "moran/internal/fixture") && paths[0] != "moran/internal/cli"
			if isPublic && isEngine {
				t.Errorf("%s imports %s", paths[0], path)
			}
		}
	}
}

// If they held a working type, a change to that could change what a file means.
func TestTheSavedRecordsDependOnNoWorkingType(t *testing.T) {
	for _, paths := range imports("./internal/modelfile/v...") {
		for _, path := range paths[1:] {
			if !strings.HasPrefix(path, "moran/internal/modelfile/") {
				t.Errorf("%s imports %s", paths[0], path)
			}
		}
	}
}

func TestAProgramOfModelsLinksNoFormats(t *testing.T) {
	listed, err := exec.Command("go", "list", "-deps", "./esf", "./resf", "./svc", "./lowrank", "./sar", "./stream", "./weights").Output()
	if err != nil || !strings.Contains(string(listed), "gonum") {
		t.Fatalf("%v: %s", err, listed)
	}
	for _, heavy := range []string{"moran/table", "moran/plot", "sqlite", "parquet", "go-geom", "x/text", "x/image", "archive/zip"} {
		if strings.Contains(string(listed), heavy) {
			t.Errorf("the models import %s", heavy)
		}
	}
}
