package policy_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/k5plug/k5plug/interfaces/policy"
	"github.com/k5plug/k5plug/modules/policy/rules"
	"github.com/k5plug/k5plug/pluginmgr"
	"github.com/k5plug/k5plug/profile"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	prof, err := profile.Parse("site.conf", strings.NewReader(`[plugins]
		policy = {
			enable_only = rules
			rules = {
				allow = alice nopassword /usr/bin/uptime
			}
		}`))
	check(err)
	ctx, mgr := context.Background(), pluginmgr.New(prof)
	defer mgr.Close()
	check(policy.Interface.Register(mgr, "rules", rules.InitVT))
	p, err := policy.Load(ctx, mgr)
	check(err)

	for _, user := range []string{"alice", "bob"} {
		d, err := p.Check(ctx, policy.Request{Session: policy.Session{User: policy.User{Name: user, UID: 1000}}, Argv: []string{"uptime"}})
		check(err)
		fmt.Println(user, d.Verdict, d.Argv)
	}
	// Output:
	// alice allowed [/usr/bin/uptime]
	// bob denied []
}

func ExampleSettings_Parse() {
	var s policy.Settings
	check(s.Parse([]string{"runas_user=backup", "of_a_later_sudo=1"}))
	fmt.Println(s.RunAsUser, s.Other, s.Vector())
	// Output: backup map[of_a_later_sudo:1] [runas_user=backup debug_level=0 of_a_later_sudo=1]
}
