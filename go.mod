module github.com/gomoran/moran

go 1.25.0

require (
	golang.org/x/sys v0.43.0
	gonum.org/v1/gonum v0.17.0
	pgregory.net/rapid v1.3.0
)

require github.com/james-bowman/sparse v0.0.0-20210729090128-1e6c7dd483e9

require golang.org/x/tools v0.30.0 // indirect
