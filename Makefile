GO ?= go

.PHONY: all examples test lint bench clean

all:
	$(GO) build -o build/ ./cmd/...

examples:
	$(GO) build -buildmode=plugin -o build/site.so ./examples/site/plugin

test:
	$(GO) test ./...

# The linter is pinned in a module of its own, so that it stays out of go.mod.
build/golangci-lint: tools/go.mod tools/go.sum
	$(GO) -C tools build -o ../$@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint

lint: build/golangci-lint
	@unformatted=$$(gofmt -l .); [ -z "$$unformatted" ] || { echo "not formatted: $$unformatted"; exit 1; }
	$(GO) vet ./...
	$(GO) -C bench vet ./...
	build/golangci-lint run ./...
	cd bench && ../build/golangci-lint run ./...

bench:
	$(GO) test -run '^$$' -bench . ./interfaces/...
	$(GO) -C bench test -run '^$$' -bench . -timeout 1h

clean:
	rm -rf build dist
