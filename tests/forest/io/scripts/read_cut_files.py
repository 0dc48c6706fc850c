"""Cut each file named at 30 places, read it, and print the outcomes. A crash ends only this."""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import forest


def outcome(path):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            coarse = forest.read_mesh(path)
        except forest.ForestError:
            return "refused"
    content = coarse.points.tolist(), repr(coarse), coarse.groups, list(coarse.fields)
    return content, {str(each.message) for each in said}


results = {}
for name in sys.argv[1:]:
    path = Path(name)
    data, (whole, usual) = path.read_bytes(), outcome(path)
    results[name] = {}
    for length in np.linspace(1, len(data) - 2, 30).astype(int).tolist():
        print(name, length, file=sys.stderr, flush=True)
        path.write_bytes(data[:length])
        found = outcome(path)
        if found != "refused":
            found = "whole" if found[0] == whole else "warned" if found[1] - usual else "silent"
        results[name][length] = found
    path.write_bytes(data)
print(json.dumps(results))
