package rules

import (
	"fmt"
	"maps"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/k5plug/k5plug/interfaces/policy"
)

// A seat is a user at a terminal or, without one, under one parent process.
// That process's start tells it from a later one with the same number.
type seat struct {
	uid, leader uint32
	tty, start  string
}

func seatOf(u *policy.User) seat {
	s := seat{uid: u.UID, leader: u.SessionID, tty: u.TTY}
	if u.TTY == "" {
		s.leader = u.ParentPID
	}
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", s.leader))
	const startField = 19 // after the name, which may hold anything
	if fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:])); len(fields) > startField {
		s.start = fields[startField]
	}
	return s
}

// A memory holds who has authenticated lately.
type memory struct {
	span time.Duration

	mu   sync.Mutex
	last map[seat]time.Time
}

// stale goes by both clocks: one stops while the machine sleeps, and the other can be set.
func (m *memory) stale(_ seat, then time.Time) bool {
	return max(time.Since(then), time.Since(then.Round(0)).Abs()) >= m.span
}

func (m *memory) has(u *policy.User) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	maps.DeleteFunc(m.last, m.stale)
	return !m.last[seatOf(u)].IsZero()
}

func (m *memory) add(u *policy.User) {
	m.mu.Lock()
	defer m.mu.Unlock()
	// Every orphan has the first process for a parent.
	if s := seatOf(u); s.tty != "" || s.leader > 1 {
		m.last[s] = time.Now()
	}
}

func (m *memory) forget(u *policy.User, everywhere bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	here := seatOf(u)
	maps.DeleteFunc(m.last, func(s seat, _ time.Time) bool { return s == here || everywhere && s.uid == u.UID })
}
