"""`python -m forest`."""

import sys

from forest.cli import main

sys.exit(main())
