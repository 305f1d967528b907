// Hello greets its first argument, through the module that the profiles after it choose.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"example.com/greeter"
	"example.com/greeter/english"
	"github.com/k5plug/k5plug/loader"
	"github.com/k5plug/k5plug/pluginmgr"
	"github.com/k5plug/k5plug/profile"
)

func main() {
	prof, err := profile.Load(os.Args[2:]...)
	check(err)
	mgr := pluginmgr.New(prof, pluginmgr.WithLoader(loader.New()))
	defer mgr.Close()
	check(greeter.Interface.Register(mgr, "english", english.InitVT))
	g, err := greeter.Load(context.Background(), mgr)
	check(err)
	text, err := g.Greet(context.Background(), os.Args[1])
	check(err)
	fmt.Println(text)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
