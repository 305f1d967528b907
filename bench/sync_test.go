package bench

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gotest.tools/v3/assert"

	"github.com/k5plug/k5plug/internal/peer"
)

// Both sides set the same 500 queued passwords, for 20 accounts.
func BenchmarkSyncDrain(b *testing.B) {
	const changes, accounts = 500, 20
	d, theirs := peer.NewDomain(b), peer.Need(b, "krb5-sync")
	for i := range accounts {
		d.Tool("user", "create", fmt.Sprint("user", i), "--random-password")
	}
	d.Start()
	queue, conf := filepath.Join(d.Dir, "queue"), filepath.Join(d.Dir, "sync.conf")
	assert.NilError(b, os.Mkdir(queue, 0o700))
	assert.NilError(b, os.WriteFile(conf, fmt.Appendf(nil, "[libdefaults]\ndefault_realm = EXAMPLE.TEST\ndns_lookup_kdc = false\nrdns = false\n"+
		"dns_canonicalize_hostname = false\n%s[appdefaults]\nkrb5-sync = {\nad_keytab = %s\nad_principal = sync@AD.TEST\nad_realm = AD.TEST\n"+
		"queue_dir = %s\nsyslog = false\ntimeout = 60\n}\n", d.Realms(), d.Keytab, queue), 0o600))
	round := 0
	drain := func(run func(files []string) time.Duration) func() time.Duration {
		return func() time.Duration {
			var files []string
			var user, password string
			round++
			for i := range changes {
				user, password = fmt.Sprint("user", i%accounts), fmt.Sprintf("Round-%d-change-%d", round, i)
				files = append(files, fmt.Sprintf("%s/%s-ad-password-20240101T120000Z-%02d", queue, user, i/accounts))
				assert.NilError(b, os.WriteFile(files[i], []byte(user+"\nad\npassword\n"+password+"\n"), 0o600))
			}
			elapsed := run(files)
			assert.NilError(b, d.Kinit(user, password))
			return elapsed
		}
	}
	command := func(program string, args ...string) trial {
		cmd := exec.Command(program, args...)
		cmd.Env = []string{"KRB5_CONFIG=" + conf, "KRB5_KDC_PROFILE=" + conf}
		return trial{cmd: cmd, check: func(out string) { assert.Assert(b, program == theirs || strings.Count(out, "\n") >= changes) }}
	}
	compare(b, 3, time.Millisecond, drain(func([]string) time.Duration {
		command(kadminLite(b), "sync", "list").run(b) // which seals them, as if they had been queued here
		return command(kadminLite(b), "sync", "process").run(b)
	}), drain(func(files []string) (elapsed time.Duration) {
		for _, file := range files {
			elapsed += command(theirs, "-f", file).run(b)
		}
		return elapsed
	}))
}
