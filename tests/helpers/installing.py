"""Installing an example plugin beside broken ones, away from the environment."""

import os
import subprocess
import sys


def command_with(package, group, broken, folder):
    """Return a function that runs `forest` in `folder`, with `package` and `broken` installed.

    `broken` has the code of each further plugin in the entry-point `group`, by name.
    """
    site = folder / "site"
    offline = "--no-deps", "--no-index", "--no-build-isolation"
    install = sys.executable, "-m", "pip", "install", *offline, "--target", site
    subprocess.run([*install, package], check=True, capture_output=True)
    for name, code in broken.items():
        (site / f"{name}.py").write_text(code)
        (info := site / f"{name}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[{group}]\n{name} = {name}\n")

    def command(arguments):
        return subprocess.run(
            [sys.executable, "-m", "forest", *arguments.split()],
            cwd=folder, env=os.environ | {"PYTHONPATH": str(site)},
            capture_output=True, encoding="utf-8", check=True,
        )  # fmt: skip

    return command
