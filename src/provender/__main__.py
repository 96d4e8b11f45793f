"""`python -m provender` is the `provender` command."""

import sys

from provender.cli import main

if __name__ == "__main__":
    sys.exit(main())
