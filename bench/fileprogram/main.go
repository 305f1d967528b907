// Fileprogram is the backup module file, as a program.
package main

import (
	"github.com/k5plug/k5plug/interfaces/backup"
	"github.com/k5plug/k5plug/loader/program"
	"github.com/k5plug/k5plug/modules/backup/file"
)

func main() { program.Main(program.Module(backup.Interface, "file", file.InitVT)) }
