"""Kill a command before each change that it makes to files, and run it again. Print the outcomes.

Forking a warm process makes each try cheap. The folder "start" has the inputs.
"""

import hashlib
import json
import os
import shutil
import signal
import sys
from contextlib import chdir, redirect_stdout
from io import StringIO
from itertools import count
from pathlib import Path

from forest.cli import main

CHANGES = "os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.link", "os.truncate"


def run(folder, dies_at=None):
    changes = count()

    def watch(event, arguments):
        is_change = event in CHANGES or (event == "open" and arguments[2] & os.O_CREAT)
        if is_change and next(changes) == dies_at:
            os.kill(os.getpid(), signal.SIGKILL)

    if dies_at is not None:
        if child := os.fork():
            return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        sys.addaudithook(watch)
    with chdir(folder), redirect_stdout(StringIO()):
        status = main(sys.argv[1:])
    return status if dies_at is None else os._exit(status)


def contents(folder):
    return {
        str(path.relative_to(folder)): path.is_file() and hashlib.sha1(path.read_bytes()).digest()
        for path in Path(folder).rglob("*")
    }


run(shutil.copytree("start", "whole"))
before, due, outcomes = contents("start"), contents("whole"), []
for moment in count():
    if run(folder := shutil.copytree("start", f"try{moment}"), moment) != -signal.SIGKILL:
        break
    missing = sorted(before.keys() & due.keys() - contents(folder).keys())
    # A second kill may hit the repair.
    has_ended = run(folder, moment % 5) == 0
    status, found = 0 if has_ended else run(folder), contents(folder)
    outcomes.append([missing, status, sorted({name for name, _ in found.items() ^ due.items()})])
print(json.dumps(outcomes))
