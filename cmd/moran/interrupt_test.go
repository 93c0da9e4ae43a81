package main

import (
	"io"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func TestTheFirstInterruptKeepsTheModel(t *testing.T) {
	s := newShell(t)
	i := newInterruption()
	if i.ask() {
		t.Error("an interrupt was taken before there was a fit")
	}
	go func() {
		for t.Context().Err() == nil && !i.ask() {
			runtime.Gosched()
		}
	}()
	var out strings.Builder
	line := "fit svc --y log_value --x crim,nox,rooms,age,dis,tax,ptratio,lstat --all-nvc --coords x,y --save m"
	status := runWith(t.Context(), i, append(strings.Fields(line), filepath.Join(s.data, "boston.csv")), &out, io.Discard)
	if status != statusInterrupted || !strings.Contains(out.String(), "the search was interrupted") || i.ask() {
		t.Errorf("status %d, and\n%s", status, &out)
	}
	s.run("predict m @boston.csv")
}
