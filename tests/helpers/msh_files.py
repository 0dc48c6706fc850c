"""Small Gmsh files in each version and encoding, written number by number."""

import struct

KINDS = {"line": 1, "tri": 2, "quad": 3, "tet": 4, "hex": 5, "prism": 6, "pyramid": 7}
FORMATS = [("2.2", 0), ("2.2", 8), ("4", 0), ("4", 8), ("4.1", 0), ("4.1", 4), ("4.1", 8)]


def msh_bytes(points, cells, dim, version, size=0):
    """Node i has the number 3 i + 2, and each shape is a physical group. `size` 0 means ASCII."""

    def row(layout, *values):
        if not size:
            return " ".join(map(repr, values)).encode() + b"\n"
        return struct.pack("<" + layout.replace("z", "Q" if size == 8 else "I"), *values)

    def section(name, *rows):
        return b"$%s\n%s%s$End%s\n" % (name, b"".join(rows), b"\n" * bool(size), name)

    nodes = [(3 * i + 2, *point) for i, point in enumerate(points.tolist())]
    blocks = [(KINDS[shape], (3 * rows + 2).tolist()) for shape, rows in cells.items()]
    count, numbers = sum(len(rows) for _, rows in blocks), iter(range(1, 10**9))
    names = "".join(f'{dim} {KINDS[shape]} "my {shape}"\n' for shape in cells)
    head = f"{version} {int(bool(size))} {size or 8}\n".encode() + (row("i", 1) if size else b"")
    parts = [
        section(b"MeshFormat", head),
        b"$Comments\nto be skipped\n$EndComments\n",
        f"$PhysicalNames\n{len(cells)}\n{names}$EndPhysicalNames\n".encode(),
    ]
    elements = []
    if version == "2.2":
        parts.append(section(b"Nodes", b"%d\n" % len(nodes), *(row("i3d", *n) for n in nodes)))
        for kind, rows in blocks:
            elements += [row("3i", kind, len(rows), 2)] if size else []
            tags = (kind, kind) if size else (kind, 2, kind, kind)
            elements += [row(f"{len(r) + 3}i", next(numbers), *tags, *r) for r in rows]
        return b"".join([*parts, section(b"Elements", b"%d\n" % count, *elements)])

    entities = [row("i6dziz", kind, *[0.0] * 6, 1, kind, 0) for kind, _ in blocks]
    parts.append(
        section(b"Entities", row("4z", *(len(blocks) * (d == dim) for d in range(4))), *entities)
    )
    first = blocks[0][0]
    if version == "4":
        head = row("2z", 1, len(nodes)) + row("3iz", first, dim, 0, len(nodes))
        parts.append(section(b"Nodes", head, *(row("i3d", *node) for node in nodes)))
        for kind, rows in blocks:
            elements.append(row("3iz", kind, dim, kind, len(rows)))
            elements += [row(f"{len(r) + 1}i", next(numbers), *r) for r in rows]
        return b"".join([*parts, section(b"Elements", row("2z", len(blocks), count), *elements)])

    head = row("4z", 1, len(nodes), 2, nodes[-1][0]) + row("3iz", dim, first, 0, len(nodes))
    listed = [row("z", node[0]) for node in nodes] + [row("3d", *node[1:]) for node in nodes]
    parts.append(section(b"Nodes", head, *listed))
    for kind, rows in blocks:
        elements.append(row("3iz", dim, kind, kind, len(rows)))
        elements += [row("z" * (len(r) + 1), next(numbers), *r) for r in rows]
    return b"".join(
        [*parts, section(b"Elements", row("4z", len(blocks), count, 1, count), *elements)]
    )
