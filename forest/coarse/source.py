"""What the trees bring along, mostly from the file that they were read from."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from forest.coarse.renumbering import Renumbering
from forest.coarse.topology import Stored
from schemes.support import Array, ForestError, Value


@dataclass(frozen=True, eq=False)
class Source(Value):
    """Arrays with a row for each tree, and notes on the whole mesh.

    A new one needs only a line here, with a default for the checkpoints that lack it. An array, or
    a dict of those, is then reordered, checked and stored under its name, and anything else is
    stored as JSON.
    """

    #: Each tree's index among the file's elements.
    source_cells: Array
    tree_fields: dict[str, Array] = field(default_factory=dict)
    #: The order of the file's cells, even if they are straight.
    order: int = 1
    #: If the file names types of element such as "CAX4": those, and each tree's index among them.
    type_names: list[str] = field(default_factory=list)
    element_types: Array | None = None
    #: With types, whether each tree runs the other way round than its element did.
    turned: Array | None = None
    #: After `layered`, by tree its stack and its layer, or -1 twice.
    stacks: Array | None = None
    #: After `snapped`: how far each tree misses its surfaces, and the CAD file's volume.
    misses: Array | None = None
    true_volume: float | None = None
    #: For a mesh of a CAD file, by tag what kind of surface its face is.
    face_kinds: list[str] = field(default_factory=list)
    #: After `tuned`: the mean ratio that is typical of the simplices round each tree; whether some
    #: curved trees are too thin for nodes amid their faces; and if any trees are tall, which.
    typical_ratios: Array | None = None
    is_thin: bool = False
    tall: Array | None = None

    def __post_init__(self) -> None:
        for values in self.stored().arrays.values():
            values.flags.writeable = False

    def renumbered(self, renumbering: Renumbering) -> Source:
        """Return the same for the trees in another order."""
        arrays, notes = self.stored()
        return self._with(Stored({n: a[renumbering.order] for n, a in arrays.items()}, notes))

    def check(self, trees: int) -> None:
        """Raise unless everything fits a mesh of so many `trees`."""
        for entry in fields(self):
            is_array = isinstance(getattr(self, entry.name), np.ndarray | None)
            if str(entry.type).startswith("Array") and not is_array:
                raise ForestError(f"the mesh's {entry.name} must be a NumPy array")
        for name, values in self.stored().arrays.items():
            if values.shape[:1] != (trees,):
                raise ForestError(f"the mesh's array {name} does not have a row for each tree")
        types, names = self.element_types, range(len(self.type_names))
        if not (isinstance(self.order, int) and (types is None or np.isin(types, names).all())):
            raise ForestError("the mesh's order or its types of element are damaged")
        flags = np.append(self.is_thin, False if self.tall is None else self.tall)
        if flags.dtype != bool:
            raise ForestError("the mesh's tuning is damaged")

    def stored(self) -> Stored:
        """Return what `restored` needs."""
        stored = Stored({}, {})
        for name, value in vars(self).items():
            if isinstance(value, dict):
                stored.arrays.update({f"{name}/{key}": values for key, values in value.items()})
            elif value is not None:
                (stored.arrays if isinstance(value, np.ndarray) else stored.notes)[name] = value
        return stored

    @staticmethod
    def restored(stored: Stored, trees: int, order: int) -> Source:
        """Make the record again. What a checkpoint lacks has its default, or this `order`."""
        return Source(np.arange(trees), order=order)._with(stored)

    def _with(self, stored: Stored) -> Source:
        found: dict[str, Any] = stored.notes | stored.arrays
        found |= {name: stored.under(name) for name, v in vars(self).items() if isinstance(v, dict)}
        return replace(self, **{name: found[name] for name in vars(self) if name in found})
