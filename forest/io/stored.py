"""A mesh file's cells just as they are stored, even if inverted or hanging, for judging them."""

from __future__ import annotations

import numpy as np

from forest.io.atomic import PathLike, as_path
from forest.io.raw.collapse import simplest_blocks
from forest.io.raw.high_order import order_of, shifts_of
from forest.io.read import reading
from forest.mesh.quality import QualitySummary, lowest, summarised
from forest.parallel.ranks import ALONE
from forest.support.arguments import coordinates, finite
from schemes.reference.lagrange import MOST_DEGREE, lagrange
from schemes.reference.shapes import MOST_VERTICES, Shape
from schemes.spatial.cell_measures import surface_normals, volumes_and_centroids
from schemes.spatial.curved import curved_quality
from schemes.spatial.quality import cell_quality
from schemes.support import Array


class StoredCells:
    """The cells of the highest dimension in the file `path`."""

    def __init__(self, path: PathLike) -> None:
        with reading(as_path(path)) as raw:
            self.dim = raw.dim
            points = coordinates(raw.points, "the coordinates")
            self.points = finite(points, "the points' coordinates")
        parts: list[tuple[Array, Array, Array]] = []
        #: For each block above first order: the shape, the order, the cells and their nodes.
        self.curved: list[tuple[Shape, int, Array, Array]] = []
        for block in simplest_blocks(raw):
            if block.shape and block.dim == self.dim:
                columns = np.resize(np.argsort(block.shape.file_order), MOST_VERTICES)
                codes = np.full(len(block.nodes), block.shape.code)
                if (order := min(order_of(block), MOST_DEGREE)) > 1:
                    corners = self.points[block.corners[:, np.argsort(block.shape.file_order)]]
                    nodes = block.shape.weights(lagrange(block.shape, order).points) @ corners
                    rows = sum(len(part[1]) for part in parts) + np.arange(len(codes))
                    nodes = nodes + shifts_of(block, self.points, order)
                    self.curved.append((block.shape, order, rows, nodes))
                parts.append((block.corners[:, columns], codes, block.elements))
        #: Each cell's points in the schemes' vertex order, repeated to fill the row; its shape; and
        #: its number in the file.
        self.vertices, self.shapes, self.numbers = map(np.concatenate, zip(*parts, strict=True))
        self.fields = {name: values[self.numbers] for name, values in raw.fields.items()}

        # Where a format has had cells of either hand as positive, go by the majority.
        for shape in raw.either_way:
            at = np.flatnonzero(self.shapes == shape.code)
            volumes, _ = volumes_and_centroids(self.points[self.vertices[at]], shape.code)
            if np.sign(volumes).sum() < 0:
                self.vertices[at] = self.vertices[at][:, np.resize(shape.mirror, MOST_VERTICES)]
                for _, order, _, nodes in (block for block in self.curved if block[0] is shape):
                    nodes[:] = nodes[:, lagrange(shape, order).on(shape.mirror, shape)]

    def __len__(self) -> int:
        return len(self.shapes)

    def quality(self, metric: str) -> Array:
        """Return each cell's quality by `metric`.

        A mesh parallel to the xy-plane should run counter-clockwise. Other surfaces may face any
        way.
        """
        corners, ups = self.points[self.vertices], np.array([0.0, 0, 1])
        if self.dim == 2 and np.ptp(corners[:, :, 2]) > 1e-12 * np.ptp(corners):
            ups = surface_normals(corners, self.shapes)
        result = cell_quality(corners, self.shapes, metric, ups)
        ups = np.broadcast_to(ups, (len(self), 3))
        for shape, order, rows, nodes in self.curved:
            result[rows] = curved_quality(shape, order, nodes, metric, ups[rows])
        return result

    def summary(self, metric: str, worst: int) -> QualitySummary:
        """Sum up the quality by `metric`. The `worst` cells are numbered from 0, as in the file."""
        values = self.quality(metric)
        rows = lowest(values, worst)
        centres = [self.points[np.unique(cell)].mean(axis=0) for cell in self.vertices[rows]]
        candidates = rows, self.numbers[rows], np.array(centres)
        return summarised(metric, values, self.shapes, candidates, worst, ALONE)
