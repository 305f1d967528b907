module github.com/k5plug/k5plug/bench

go 1.26.0

require (
	github.com/k5plug/k5plug v0.0.0
	gotest.tools/v3 v3.5.2
)

require github.com/google/go-cmp v0.6.0 // indirect

replace github.com/k5plug/k5plug => ..
