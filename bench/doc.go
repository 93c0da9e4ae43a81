// Package bench holds benchmarks, and exports nothing. BenchmarkWorkloads times the library's main jobs:
//
//	go test ./bench -run '^$' -bench Workloads
//	go run ./bench/compare    # the same, beside the peers
//
// The others repeat the simulations of the papers, and report their errors as metrics. They are small
// and quick, unless -full gives them the papers' sizes and 200 replicates:
//
//	go test ./bench -run '^$' -bench Paper
//	go test ./bench -run '^$' -bench PaperLowRank -full -timeout 0
package bench
