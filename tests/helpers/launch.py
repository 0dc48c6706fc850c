"""Running a script on several ranks, with a time-out."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")


def mpiexec(ranks, *command, cwd=None, timeout=300, **environment):
    if not MPIEXEC:
        pytest.skip("there is no mpiexec")
    folders = os.pathsep.join(str(Path(__file__).parents[1] / f) for f in ("helpers", "benchmarks"))
    environment |= {"PYTHONPATH": folders, "OPENBLAS_NUM_THREADS": "1"}
    line = [MPIEXEC, "-n", str(ranks), *map(str, command)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(line, cwd=cwd, env=os.environ | environment, **pipes) as process:
        try:
            output = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGTERM)  # mpiexec passes this on to its ranks
            pytest.fail(f"{ranks} ranks hung: {process.communicate()}")
    return subprocess.CompletedProcess(line, process.returncode, *output)


def run_on(ranks, script, *arguments, **options):
    """Its output. `python -m mpi4py` ends all ranks if one fails an assertion."""
    run = mpiexec(ranks, sys.executable, "-m", "mpi4py", script, *arguments, **options)
    assert run.returncode == 0, run.stderr[-4000:]
    return run.stdout
