GO ?= go

.PHONY: all examples test lint bench clean

BUILD ?= build
CFLAGS ?= -O2 -g -D_FORTIFY_SOURCE=2 -fstack-protector-strong
BRIDGE = $(CC) -std=c11 -Wall -Wextra -Wshadow -Werror $(CFLAGS) -shared -fPIC -fvisibility=hidden -Wl,-z,relro,-z,now,-z,defs $(LDFLAGS) -o $@ $(filter %.c,$^)

# A bridge is built where its headers are installed.
have = $(shell $(CC) -E -include $(1) -x c /dev/null >/dev/null 2>&1 && echo $(2))
BRIDGES = $(call have,kadm5/admin.h,$(BUILD)/k5plug-krb5.so) $(call have,stdbool.h -include sudo_plugin.h,$(BUILD)/k5plug-sudo.so)

all: $(BRIDGES)
	$(GO) build -o $(BUILD)/ ./cmd/...

$(BUILD)/k5plug-krb5.so: bridge/krb5.c bridge/wording.c bridge/wire.c bridge/wording.h bridge/wire.h
	@mkdir -p $(BUILD)
	$(BRIDGE) -lkdb5 -lkrb5 -lcom_err -ldl

$(BUILD)/k5plug-sudo.so: bridge/sudo.c bridge/wire.c bridge/wire.h
	@mkdir -p $(BUILD)
	$(BRIDGE)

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
