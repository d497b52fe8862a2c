"""`python -m epicavity` is the command line."""

import sys

from epicavity.cli import main

if __name__ == "__main__":
    sys.exit(main())
