package apicheck_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gomoran/moran/internal/apicheck"
)

type complaints struct {
	testing.TB
	all []string
}

func (c *complaints) Errorf(format string, args ...any) {
	c.all = append(c.all, fmt.Sprintf(format, args...))
}

func TestAChangeIsABreakAndAnAddition(t *testing.T) {
	path := filepath.Join(t.TempDir(), "api.txt")
	c := &complaints{TB: t}
	if err := os.WriteFile(path, []byte("p.F(int)\r\np.G()\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	apicheck.Check(c, path, []string{"p.F(int64)", "p.G()"})
	if len(c.all) != 2 || !strings.Contains(c.all[0], "break") || !strings.Contains(c.all[1], "-record") {
		t.Errorf("%q", c.all)
	}
}

func ExampleOf() {
	lines, err := apicheck.Of("container/ring")
	fmt.Println(strings.Join(lines[:5], "\n"), err)
	// Output:
	// ring.New(int) *ring.Ring
	// ring.Ring struct
	// ring.Ring comparable
	// ring.Ring.Value any
	// ring.Ring.Do(func(any)) on *ring.Ring <nil>
}
