// Command host is a small program to load Go plugins into. For each line
// of a name, a path and perhaps a setting, parted by tabs, it makes a manager,
// loads that pwqual module, and prints what it says of the password "one".
package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"runtime"
	"strings"

	"github.com/k5plug/k5plug/interfaces/pwqual"
	"github.com/k5plug/k5plug/loader"
	"github.com/k5plug/k5plug/pluginmgr"
	"github.com/k5plug/k5plug/profile"
)

func main() {
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); runtime.GC() {
		words := append(strings.Split(lines.Text(), "\t"), "")
		fmt.Println(try(words[0], words[1], words[2]))
	}
}

func try(name, path, setting string) error {
	text := fmt.Sprintf("[plugins]\npwqual = {\nmodule = %s:%s\n%[1]s = {\n%[3]s\n}\n}\n", name, path, setting)
	p, err := profile.Parse("kdc.conf", strings.NewReader(text))
	if err != nil {
		return err
	}
	m := pluginmgr.New(p, pluginmgr.WithLoader(loader.New()))
	defer m.Close()
	checkers, err := pwqual.Load(context.Background(), m)
	if err != nil {
		return err
	}
	return checkers.Check(context.Background(), pwqual.Request{Password: "one"})
}
