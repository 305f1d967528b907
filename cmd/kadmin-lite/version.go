package main

import (
	"context"
	"runtime"
	"runtime/debug"
)

// release is the one place that has the version number. make dist takes it from here.
const release = "0.1.0"

func versionCommand() *command {
	return &command{name: "version", summary: "Show the version, and what a Go plugin must be built with", reports: true, unrecorded: true, run: runVersion}
}

func runVersion(_ context.Context, s *session, c *call) error {
	v := struct {
		Version  string `json:"version"`
		Commit   string `json:"commit"`
		Go       string `json:"go"`
		Platform string `json:"platform"`
		Cgo      bool   `json:"cgo"`
	}{Version: release, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	details := ""
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			switch setting.Key {
			case "vcs.revision":
				v.Commit, details = setting.Value, sprintf(", commit %.12s", setting.Value)
			case "CGO_ENABLED":
				v.Cgo = setting.Value == "1"
			}
		}
	}
	if c.json {
		return s.out.json(v)
	} else if !v.Cgo {
		details += ", without cgo"
	}
	s.out.linef("%s %s (%s, %s%s)", program, v.Version, v.Go, v.Platform, details)
	return nil
}
