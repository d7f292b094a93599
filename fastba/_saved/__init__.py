"""Reading the files of `--output` back. docs/cli.md gives their layout, which later versions must keep."""

FORMAT_VERSION = 1
