#!/bin/sh
# Builds kadmin-lite and a Go plugin into build/, then tries three passwords
# for a new principal in a database that it throws away afterwards.
set -eu
cd "$(dirname "$0")/.."
umask 022
go build -o build/kadmin-lite ./cmd/kadmin-lite
go build -buildmode=plugin -o build/site.so ./examples/site/plugin

data=$(mktemp -d)
trap 'rm -rf "$data"' EXIT
admin() {
	echo "> $*"
	build/kadmin-lite --profile examples/krb5.conf:examples/site/site.conf -d "$data/realm.db" -q "$*" 2>&1
}
refused() {
	if admin "$@"; then exit 1; fi
}

admin addpol -minlength 8 default
refused addprinc -policy default -pw password alice
refused addprinc -policy default -pw Example2026 alice
admin addprinc -policy default -pw tide-lantern-orbit-maple alice
