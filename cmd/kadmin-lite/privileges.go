package main

import (
	"context"

	"github.com/k5plug/k5plug/interfaces/policy"
)

func getPrivilegesCommand() *command {
	return &command{
		name: "get_privs", aliases: []string{"getprivs"},
		action:  policy.GetPrivileges,
		summary: "Get privileges",
		reports: true,
		run:     getPrivileges,
	}
}

func getPrivileges(ctx context.Context, s *session, c *call) error {
	r, err := s.realm(ctx)
	if err != nil {
		return err
	}
	p, err := r.GetPrivileges(ctx)
	if err != nil {
		return while(err, "retrieving privileges")
	}
	names := []string{}
	for _, privilege := range []struct {
		name string
		held bool
	}{{"INQUIRE", p.Get}, {"ADD", p.Add}, {"MODIFY", p.Modify}, {"DELETE", p.Delete}} {
		if privilege.held {
			names = append(names, privilege.name)
		}
	}
	if c.json {
		return s.out.json(names)
	}
	s.out.labelled("current privileges:", names)
	return nil
}
