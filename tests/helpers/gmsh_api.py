"""The `gmsh` package as a judge and a source of files. It runs apart, as it keeps global state."""

import json
import subprocess
import sys
from functools import cache

import pytest

_START = "import gmsh, json, numpy as np\ngmsh.initialize(['gmsh', '-v', '0'])\n"


@cache
def _works():
    return subprocess.run([sys.executable, "-c", _START], capture_output=True).returncode == 0


def run_gmsh(script, folder):
    """The script's variable `result`."""
    if not _works():
        pytest.skip("the gmsh package cannot be imported")
    whole = f"{_START}result = None\n{script}\nprint(json.dumps(result))"
    return json.loads(subprocess.check_output([sys.executable, "-c", whole], cwd=folder))
