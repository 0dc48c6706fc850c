"""The README's command with an empty kernel cache and a full one, and `import forest`."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import HERE, show

ROOT = HERE.parents[1]
_IGNORED = "NUMBA_CACHE_DIR", "PYTHONDONTWRITEBYTECODE"


def read_only_install(scratch):
    """A copy whose cache folders cannot be made, even by root, so the user's cache is used."""
    for package in "forest", "schemes":
        shutil.copytree(
            ROOT / package, scratch / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for source in list(scratch.rglob("__init__.py")):
        (source.parent / "__pycache__").touch()
    return {"PYTHONPATH": str(scratch), "XDG_CACHE_HOME": str(scratch / "cache")}


def main():
    (line,) = re.findall(r"pip install \. && forest (.*)", (ROOT / "README.md").read_text("utf-8"))
    rows = []
    for place in "usual", "read-only":
        with tempfile.TemporaryDirectory() as scratch:
            (Path(scratch) / "examples").symlink_to(ROOT / "examples")
            own = (
                {"NUMBA_CACHE_DIR": scratch}
                if place == "usual"
                else read_only_install(Path(scratch))
            )
            environment = {k: v for k, v in os.environ.items() if k not in _IGNORED} | own
            environment["PYTHONPYCACHEPREFIX"] = f"{scratch}/bytecode"

            def seconds(*arguments):
                start = time.perf_counter()
                subprocess.check_output([sys.executable, *arguments], cwd=scratch, env=environment)
                return time.perf_counter() - start

            # pip compiles the bytecode when it installs.
            seconds("-c", "import forest.cli, numba.np.arraymath, schemes.builtin")
            cold, *warm = (seconds("-m", "forest", *line.split()) for _ in range(4))
            rows.append(
                (place, cold, min(warm), min(seconds("-c", "import forest") for _ in range(5)))
            )
    show("start-up, seconds", ["install", "command, cold", "command, warm", "import forest"], rows)


if __name__ == "__main__":
    main()
