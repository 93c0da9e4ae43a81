//go:build unix

package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/gomoran/moran/internal/fixture"
)

// TestMain lets a test run this program as the command, in a process of its own.
func TestMain(m *testing.M) {
	if os.Getenv("MORAN_BE_THE_COMMAND") != "" {
		main()
	}
	m.Run()
}

func (s shell) process(line string) *exec.Cmd {
	c := exec.CommandContext(s.Context(), fixture.Must(os.Executable()), strings.Fields(line)...)
	c.Env = append(os.Environ(), "MORAN_BE_THE_COMMAND=1")
	return c
}

// Each pipe stays open to the end, so a command that waited for it would hang the test.
func TestASignalEndsTheCommandOnAnIdlePipe(t *testing.T) {
	s := inCase(t, "far-rows")
	s.run("fit resf d.csv --y v --x a --coords lon,lat --lonlat --save m")
	s.write("long.csv", "lon,lat,a\n"+strings.Repeat("10.1,60.05,0\n", 100_000))
	fixture.Must(0, syscall.Mkfifo("pipe", 0o600))
	before := len(fixture.Must(os.ReadDir(".")))
	interrupt := func(c *exec.Cmd, signal os.Signal) {
		fixture.Must(0, c.Process.Signal(signal))
		_ = c.Wait() // it is the status that matters
		if status, files := c.ProcessState.ExitCode(), fixture.Must(os.ReadDir(".")); status != statusInterrupted || len(files) != before {
			t.Errorf("%v: status %d, and the files %v", c.Args[1:], status, files)
		}
	}

	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		reading := s.process("predict m pipe --out out.csv")
		fixture.Must(0, reading.Start())
		pipe := fixture.Must(os.OpenFile("pipe", os.O_WRONLY, 0)) // this waits for the command to open it
		fixture.Must(io.WriteString(pipe, "lon,lat,a\n"))
		interrupt(reading, signal)
		fixture.Must(0, pipe.Close())

		writing := s.process("predict m long.csv")
		output := fixture.Must(writing.StdoutPipe())
		fixture.Must(0, writing.Start())
		fixture.Must(bufio.NewReader(output).ReadString('\n'))
		interrupt(writing, signal)
	}
}

func TestOutputIsAddedToARedirectedFile(t *testing.T) {
	s := inCase(t, "far-rows")
	s.run("fit resf d.csv --y v --x a --coords lon,lat --lonlat --save m")
	s.write("log", "earlier\n")
	log := fixture.Must(os.OpenFile("log", os.O_WRONLY|os.O_APPEND, 0))
	c := s.process("predict m d.csv --out /dev/stdout")
	c.Stdout = log
	fixture.Must(0, c.Run())
	fixture.Must(0, log.Close())
	want := s.run("predict m d.csv")
	if got := s.read("log"); got != "earlier\n"+want {
		t.Errorf("the log has %q", got)
	}

	fixture.Must(0, os.Symlink("target.csv", "link.csv"))
	s.run("predict m d.csv --out link.csv")
	if s.read("target.csv") != want || fixture.Must(os.Readlink("link.csv")) != "target.csv" {
		t.Error("the output did not go through the link")
	}
}
