import sys

from ._cli.main import as_program

if __name__ == "__main__":
    sys.exit(as_program())
