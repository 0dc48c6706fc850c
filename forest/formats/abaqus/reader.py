"""Reading the nodes and elements of an Abaqus file, instance by instance."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from forest.formats.abaqus.elements import SHELL, UNMESHED, element_type
from forest.formats.abaqus.keywords import Keyword, read_keywords
from forest.formats.abaqus.sets import Sets
from forest.io.raw import Numbering, RawMesh, by_kind
from forest.io.raw.node_orders import VTK_MIDDLES
from forest.io.text import decoded, open_ended, plain_text, whole
from schemes.reference.shapes import LINE, QUAD, Shape
from schemes.support import Array, ForestError

_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
_MESH_KEYWORDS = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE")
_OF_AN_ANALYSIS = (
    "STEP", "MATERIAL", "EQUATION", "MPC", "TIE", "CONTACT PAIR", "COUPLING", "RIGID BODY",
    "TRANSFORM", "INITIAL CONDITIONS",
)  # fmt: skip
_FIRST_LINE = re.compile(rb"\S.*")
_HOHQMESH = re.compile(rb"HOHQMesh boundary information.*\n(?:.*polynomial degree.*\n)?")
_NO_NAME = "---"


class _Instance(NamedTuple):
    """A part where the assembly puts it. What lies outside all parts is the one without a name."""

    name: str
    part: str
    keywords: list[Keyword]
    placement: Array


def read_abaqus(path: Path) -> RawMesh:
    """Read the mesh in an input file: every instance of its parts, or the parts if it has none."""
    keywords = read_keywords(path)
    if not any(keyword.name == "NODE" for keyword in keywords):
        raise ForestError("it is no Abaqus mesh: there is no *NODE")
    # An *ELEMENT without data does no harm, unless the file is cut there.
    last = keywords[-1]
    keywords = [k for k in keywords if k.name != "ELEMENT" or k.data.strip() or k is last]
    instances = list(_instances(keywords))
    nodes = [_nodes(instance) for instance in instances]
    mesh = RawMesh(np.vstack([points for _, points, _ in nodes]), collapses=True)
    mesh.node_sets_tag_faces = True
    if last.name in _MESH_KEYWORDS or not (last.data or last.name.startswith("END")):
        mesh.warnings += open_ended(last.data or b"*")

    sets, unknown, first_node = Sets(mesh, keywords), list[Keyword](), 0
    for instance, (numbers, _, by_keyword) in zip(instances, nodes, strict=True):
        sets.begin(instance.name, instance.part, Numbering(numbers, "node"), first_node)
        unknown += _add_elements(mesh, sets, instance.keywords)
        sets.read(instance.keywords, iter(by_keyword))
        first_node += len(numbers)
    _leave_out(mesh, unknown, has_unused=_note_unused_nodes(mesh, bool(unknown)))
    sets.label()
    _note_analysis(mesh, keywords, sets.with_sections())
    _add_boundary_names(mesh, path)
    return mesh


def _instances(keywords: list[Keyword]) -> Iterator[_Instance]:
    """Yield each instance, and last what lies outside all parts."""
    parts: dict[str, _Instance] = {}
    instances: list[_Instance] = []
    outside: list[Keyword] = []
    current, names = outside, [keyword.name for keyword in keywords]
    for kind in "PART", "INSTANCE", "ASSEMBLY":
        if names.count(kind) > names.count(f"END{kind}"):
            raise ForestError(f"it is truncated: a *{kind} has no *END {kind}")
    for keyword in keywords:
        if (name := keyword.name) in _GENERATORS:
            raise ForestError(f"line {keyword.line}: *{name} is not read; export a flat mesh")
        if keyword.name == "PART":
            name, current = keyword.option("NAME"), []
            parts[name.upper()] = _Instance(name, name.upper(), current, np.empty(0))
        elif keyword.name == "INSTANCE":
            part = keyword.option("PART").upper()
            current = list(parts[part].keywords) if part in parts else []
            instances.append(_Instance(keyword.option("NAME"), part, current, keyword.numbers()))
        elif keyword.name in ("ENDPART", "ENDINSTANCE"):
            current = outside
        else:
            current.append(keyword)
    yield from instances or parts.values()
    yield _Instance("", "", outside, np.empty(0))


def _nodes(instance: _Instance) -> tuple[Array, Array, list[Array]]:
    """Return the numbers and the points of an instance's nodes, and each *NODE's numbers.

    A later definition wins.
    """
    blocks, frame = [np.empty((0, 4))], None
    for keyword in instance.keywords:
        if keyword.name == "SYSTEM":
            frame = _frame(keyword)
        elif keyword.name == "NODE":
            blocks.append(rows := _node_rows(keyword))
            if frame is not None:
                origin, axes = frame
                rows[:, 1:] = origin + rows[:, 1:] @ axes
    rows = np.vstack(blocks)
    numbers = whole(rows[:, 0], "*NODE")
    if (np.diff(numbers) <= 0).any():
        kept = np.sort(len(rows) - 1 - np.unique(numbers[::-1], return_index=True)[1])
        rows, numbers = rows[kept], numbers[kept]
    return numbers, _placed(rows[:, 1:], instance.placement), [block[:, 0] for block in blocks[1:]]


def _frame(keyword: Keyword) -> tuple[Array, Array] | None:
    """Return the origin and the axes that a *SYSTEM sets, or None if it restores the global ones.

    Its first line has the origin, and may have a point on the x-axis. A second line has a point in
    the xy-plane; without that, the z-axis is kept.
    """
    lines = keyword.lines()
    if not len(lines):
        return None
    rows = lines.padded(6)
    origin, x = rows[0, :3], rows[0, 3:] - rows[0, :3]
    if len(lines) == 1 and lines.widths[0] <= 3:
        return origin, np.eye(3)
    z = np.cross(x, rows[1, :3] - origin) if len(lines) > 1 else np.array([0.0, 0, 1])
    y = np.cross(z, x)
    if not y.any():
        raise ForestError(f"line {keyword.line}: the points of the *SYSTEM span no plane")
    axes = np.array([np.cross(y, z), y, z])
    return origin, axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _node_rows(keyword: Keyword) -> Array:
    """Return a row for each node of a *NODE, with its number and three coordinates."""
    rows, system = keyword.lines().padded(4), keyword.options.get("SYSTEM", "R").upper()
    radius, (angle, elevation) = rows[:, 1].copy(), np.radians(rows[:, 2:].T)
    if system == "S":
        radius, rows[:, 3] = radius * np.cos(elevation), radius * np.sin(elevation)
    if system in ("C", "S"):
        rows[:, 1], rows[:, 2] = radius * np.cos(angle), radius * np.sin(angle)
    return rows


def _add_elements(mesh: RawMesh, sets: Sets, keywords: list[Keyword]) -> list[Keyword]:
    """Add the elements of one instance. Return the keywords whose types are not read."""
    nodes, first_node = sets.numbering("NSET")
    blocks = [keyword for keyword in keywords if keyword.name == "ELEMENT"]
    has_solids = any("C3D" in keyword.option("TYPE").upper() for keyword in blocks)
    numbers, unknown, first = [np.empty(0, np.int64)], [], mesh.count
    for keyword in blocks:
        name = keyword.option("TYPE").upper()
        # This is a tetrahedron in CalculiX, and in Abaqus the skin of a cavity.
        name = "M3D" + name[3:] if name == "F3D3" or (name == "F3D4" and has_solids) else name
        if kind := None if UNMESHED.match(name) else element_type(name):
            (shape, count), rows = kind, _element_rows(keyword, *kind)
            indices = nodes.of_elements(rows[:, 1:], rows[:, 0], len(shape.vertices))
            indices = np.where(indices < 0, -1, first_node + indices)
            elements = mesh.add(shape, indices, _middles(shape, count))
            numbers.append(rows[:, 0])
            mesh.element_types.append((name, elements))
            if shape is LINE and _first_line_length(keyword) > count + 1:
                mesh.leave_out(f"the nodes that orient the {name} elements")
            if SHELL.match(name):
                sets.shells.add(int(elements[0]))
        else:
            unknown.append(keyword)
            elements = np.empty(0, np.int64)
        if keyword.options.get("ELSET"):
            sets.extend("ELSET", keyword, elements)
    sets.number_elements(Numbering(np.concatenate(numbers), "element"), first)
    return unknown


def _element_rows(keyword: Keyword, shape: Shape, count: int) -> Array:
    """Return rows that have each element's number and then those of its `count` nodes.

    The data of the *ELEMENT may be spread over lines in any way.
    """
    values, listed = whole(keyword.numbers(), f"*ELEMENT in line {keyword.line}"), count + 1
    if shape is LINE:  # beams may list one more node, which gives their orientation
        listed = max(listed, _first_line_length(keyword))
    if len(values) % listed or not len(values):
        raise ForestError(
            f"the elements after line {keyword.line} are truncated: "
            f"a {keyword.option('TYPE').upper()} has {count} nodes"
        )
    rows = values.reshape(-1, listed)[:, : count + 1]
    # Abaqus lists a line's middle node between its ends.
    return rows[:, [0, 1, 3, 2]] if shape is LINE and count == 3 else rows


def _first_line_length(keyword: Keyword) -> int:
    first = _FIRST_LINE.search(keyword.data)
    return len(first[0].replace(b",", b" ").split()) if first else 0


def _note_unused_nodes(mesh: RawMesh, has_other_elements: bool) -> bool:
    """Say whether some nodes are in no element. A file that is cut after a line shows only so."""
    is_used = np.zeros(len(mesh.points) + 1, bool)
    for block in mesh.blocks:
        is_used[block.nodes] = True
    count = int((~is_used[:-1]).sum())
    if count and not has_other_elements:
        mesh.leave_out(f"{count:,} unused nodes; if they are no reference points, the file is cut")
    return bool(count)


def _leave_out(mesh: RawMesh, unknown: list[Keyword], has_unused: bool) -> None:
    """Note the elements of `unknown` types, or raise if they look like a part of the mesh."""
    dim = max((block.dim for block in mesh.blocks), default=0)
    counts = {block.nodes.shape[1] for block in mesh.blocks if block.dim == dim}
    for keyword in unknown:
        name = keyword.option("TYPE").upper()
        is_like_cells = has_unused and dim > 1 and _first_line_length(keyword) - 1 in counts
        if not (UNMESHED.match(name) or name == "D") and (is_like_cells or not dim):
            raise ForestError(f"line {keyword.line}: the element type {name} is unknown")
        mesh.leave_out(f"the elements of the type {name}")


def _note_analysis(mesh: RawMesh, keywords: list[Keyword], with_sections: Array) -> None:
    """Name what a deck has beyond a mesh. The elements `with_sections` bear loads."""
    is_lower, dim = np.zeros(mesh.count, bool), mesh.dim
    for block in mesh.blocks:
        is_lower[block.elements] = block.dim < dim
    is_lost = np.zeros(mesh.count, bool)
    is_lost[with_sections] = is_lower[with_sections]
    if names := dict.fromkeys(name for name, at in mesh.element_types if is_lost[at].any()):
        mesh.leave_out(
            f"{is_lost.sum():,} elements of the type {', '.join(names)} that have a section, such "
            "as shells or bars: their sets become groups of faces or edges, with no stiffness"
        )
    cards = dict.fromkeys(keyword.name for keyword in keywords)
    if found := [f"*{name}" for name in _OF_AN_ANALYSIS if name.replace(" ", "") in cards]:
        mesh.leave_out(
            f"the deck's analysis, such as its {', '.join(found[:4])}: a written mesh has new "
            "numbers and larger sets, so check every card that cites a number or loads a node set"
        )


def _middles(shape: Shape | None, count: int) -> str:
    """Return the `RawBlock.middles` of an element with `count` nodes.

    A solid keeps only the nodes on its edges, because programs differ on the order of the others.
    """
    words = VTK_MIDDLES.get((shape, count), "").split()
    return " ".join(word for word in words if len(word) == 2 or shape is QUAD)


def _placed(points: Array, placement: Array) -> Array:
    """Return `points` moved by an instance's `placement`.

    That has a translation, and then may have two points on an axis and an angle in degrees.
    """
    if len(placement) not in (0, 3, 10):
        raise ForestError("an *INSTANCE takes a translation, and then an axis and an angle")
    points = points + (placement[:3] if len(placement) else 0)
    if len(placement) < 10 or not (length := np.linalg.norm(placement[6:9] - placement[3:6])):
        return points
    origin, angle = placement[3:6], np.radians(placement[9])
    axis, arms = (placement[6:9] - origin) / length, points - origin
    along = np.outer(arms @ axis, axis)
    return origin + along + np.cos(angle) * (arms - along) + np.sin(angle) * np.cross(axis, arms)


def _add_boundary_names(mesh: RawMesh, path: Path) -> None:
    """Tag the faces that HOHQMesh names in comments at the end of the file `path`, if it does.

    For each element there are its corners, a flag for each curved side, and the points of those.
    After all that, a line for each element names its sides -x, +x, -y, +y and so on.
    """
    text = plain_text(path.read_bytes())
    if b"HOHQMesh" not in text or not (start := _HOHQMESH.search(text)):
        return
    block = mesh.blocks[0]
    assert block.shape is not None
    lines = re.findall(r"(?m)^\*\*(.*\S)", decoded(text[start.end() :]))
    count, faces = len(block.nodes), block.shape.faces
    names = np.array(" ".join(lines[-count:]).split())
    is_whole = len(lines) >= 3 * count and len(names) == count * len(faces)
    if not is_whole or re.fullmatch(r"[\d\s.eE+-]*\d\s*", lines[-count]):
        raise ForestError("it is truncated: HOHQMesh's comments do not name every element's sides")
    if len(lines) > 3 * count:
        mesh.warnings.append("HOHQMesh's curved sides are read by their corners")
    corners = block.corners[:, np.argsort(block.shape.file_order)][:, np.array(faces)]
    for name, at in by_kind(names):
        if (label := str(name)) != _NO_NAME:
            rows, sides = np.divmod(at, len(faces))
            mesh.label(label, mesh.add_sides(block.elements[rows], corners[rows, sides]))
