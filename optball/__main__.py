"""`python -m optball` is the `optball` command."""

import sys

from .cli import command

if __name__ == "__main__":
    sys.exit(command())
