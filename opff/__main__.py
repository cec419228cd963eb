"""`python -m opff`."""

import sys

from opff._cli import main

if __name__ == "__main__":
    sys.exit(main())
