"""The README's command with an empty kernel cache and a full one, and `import forest`."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import HERE, show

ROOT = HERE.parents[1]


def main():
    (line,) = re.findall(r"pip install \. && forest (.*)", (ROOT / "README.md").read_text())
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "examples").symlink_to(ROOT / "examples")

        def seconds(*arguments):
            start = time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": scratch}
            subprocess.check_output([sys.executable, *arguments], cwd=scratch, env=environment)
            return time.perf_counter() - start

        cold, *warm = (seconds("-m", "forest", *line.split()) for _ in range(4))
        imported = min(seconds("-c", "import forest") for _ in range(5))
    rows = [("command, cold", cold), ("command, warm", min(warm)), ("import forest", imported)]
    show("start-up", ["what", "seconds"], rows)


if __name__ == "__main__":
    main()
