//go:build !linux

package wire

func enlarge(int) {}
