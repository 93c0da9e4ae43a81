//go:build !linux

package pages

func request([]byte) {}
