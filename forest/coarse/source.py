"""What the trees have from the file that they were read from."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from schemes.support import Array, ForestError, Value


@dataclass(frozen=True, eq=False)
class Source(Value):
    """Arrays with a row for each tree, and what holds for the whole file."""

    #: Each tree's index among the file's elements.
    cells: Array
    fields: dict[str, Array] = field(default_factory=dict)
    #: The order of the file's cells, even if they are straight.
    order: int = 1
    #: If the file names types of element such as "CAX4": those, and each tree's index among them.
    type_names: tuple[str, ...] = ()
    types: Array | None = None
    #: With types, whether each tree runs the other way round than its element did.
    turned: Array | None = None

    def __post_init__(self) -> None:
        for values in self.cells, *self.fields.values(), self.types, self.turned:
            if values is not None:
                if len(values) != len(self.cells):
                    raise ForestError("an array of the mesh does not have a row for each tree")
                values.flags.writeable = False

    def reordered(self, order: Array) -> Source:
        """Return the same for the trees in another `order`."""
        return replace(
            self,
            cells=self.cells[order],
            fields={name: values[order] for name, values in self.fields.items()},
            types=None if self.types is None else self.types[order],
            turned=None if self.turned is None else self.turned[order],
        )
