"""The entry point of `python -m forest`."""

from __future__ import annotations

import sys

from forest.cli import main

sys.exit(main())
