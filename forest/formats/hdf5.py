"""Opening the HDF5 files in which MED, CGNS, Exodus and XDMF may keep their arrays."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from forest.io.text import c_string
from schemes.support import ForestError

MAGIC = b"\x89HDF"


@contextmanager
def opened(path: Path, what: str) -> Iterator[Any]:
    """Yield the h5py file `path`, which error messages call `what`."""
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, RuntimeError) as error:
        raise ForestError(f"{what} is truncated, damaged or not HDF5: {error}") from error


def text_of(value: Any) -> str:
    """Return an attribute or an array of characters as a string."""
    if isinstance(value, str):
        return value.strip()
    return c_string(value if isinstance(value, bytes) else np.asarray(value).tobytes())
