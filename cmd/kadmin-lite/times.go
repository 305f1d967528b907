package main

import (
	"fmt"
	"time"
)

func formatDate(t time.Time) string {
	if t.IsZero() {
		return "[never]"
	}
	return t.Local().Format("Mon Jan 02 15:04:05 MST 2006")
}

func formatDuration(d time.Duration) string {
	sign, unit, n := "", "days", seconds(d)
	if n < 0 {
		sign, n = "-", -n
	}
	const day = 24 * 60 * 60
	if n/day == 1 {
		unit = "day"
	}
	return fmt.Sprintf("%s%d %s %02d:%02d:%02d", sign, n/day, unit, n%day/3600, n%3600/60, n%60)
}

func seconds(d time.Duration) int64 { return int64(d / time.Second) }

// unixTime is 0 for never.
func unixTime(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.Unix()
}

// jsonTime is null for never.
func jsonTime(t time.Time) *string {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC().Format(time.RFC3339))
}
