"""`python -m snl`."""

import sys

from snl.cli import main

if __name__ == "__main__":
    sys.exit(main())
