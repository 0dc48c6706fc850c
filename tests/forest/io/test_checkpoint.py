import json
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from custom import BEY, CUSTOM
from hypothesis import given, settings
from kinds import each_kind, each_mode, forest_of, in_mode
from mutation import mutated
from samples import seeds

import forest
import schemes

SAMPLE = Path(__file__).parent / "data" / "version1.forest"


def assert_same(grid, loaded):
    assert forest.checksum(loaded) == forest.checksum(grid)
    assert loaded.balanced == grid.balanced
    assert np.array_equal(loaded.corners, grid.corners, equal_nan=True)
    for name in "face_tags", "regions", "tag_names", "region_names":
        np.testing.assert_equal(getattr(loaded.coarse, name), getattr(grid.coarse, name))
    assert grid.coarse.internal.is_like(loaded.coarse.internal)


@each_kind()
@each_mode
def test_everything_comes_back(kind, mode, tmp_path):
    grid = in_mode(forest_of(kind, 0, steps=2), mode)
    fields = {
        "flag": grid.levels > 1,
        'a "b"/ü': grid.centers.astype(">f4"),
        "stress": np.random.default_rng(0).random((len(grid), 2, 3)) * 1j,
        "odd": np.where(grid.levels > 1, np.nan, np.inf),
    }
    forest.save(grid, tmp_path / "a.forest", fields)
    loaded, stored = forest.load(tmp_path / "a.forest", schemes=list(CUSTOM.values()))
    assert_same(grid, loaded)
    np.testing.assert_equal(stored, fields)
    assert [v.dtype for v in stored.values()] == [bool, np.float32, complex, float]
    assert list(stored) == list(fields)


def test_the_first_format_still_opens():
    """The file is never made again. Its fields say where each cell was when it was saved."""
    grid, fields = forest.load(SAMPLE)
    assert (len(grid), grid.transition_mode, grid.balanced) == (
        len(fields["level"]),
        "conforming",
        "edge",
    )
    assert repr(grid.coarse) == "<CoarseMesh of 2 hex, 2 prism, 4 pyramid, 4 tet, periodic, curved>"
    assert grid.schemes["hex"].name == "hex-hilbert"
    assert (grid.coarse.region_names, grid.coarse.tag_names) == ({3: "größe"}, {7: "floor"})
    assert forest.faces(grid).tagged("floor").any()
    assert np.array_equal(grid.levels, fields["level"])
    assert grid.centers == pytest.approx(fields["centre"], abs=1e-6)
    assert grid.corners[:, 1] == pytest.approx(fields["second corner"], abs=1e-6)


def test_the_file_is_as_the_manual_says():
    data = SAMPLE.read_bytes()
    assert data[:16] == b"\x89FOREST\n" + struct.pack("<Q", 1)
    length, crc, magic = struct.unpack("<QQ8s", data[-24:])
    assert (zlib.crc32(data[-24 - length : -24]), magic) == (crc, data[:8])
    entry = json.loads(data[-24 - length : -24])["arrays"]["leaves/keys"]

    def mix(x):
        x = (x + 0x9E3779B97F4A7C15) % 2**64
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        return x ^ x >> 31

    words = struct.unpack_from(f"<{entry['shape'][0]}Q", data, entry["offset"])
    assert f"{sum(mix(mix(i) ^ w) for i, w in enumerate(words)) % 2**64:016x}" == entry["checksum"]


def test_mappings(tmp_path):
    path, shell = tmp_path / "a.forest", forest.new(forest.spherical_shell(1, 2), 1)
    forest.save(shell, path)
    assert_same(shell, forest.load(path)[0])
    with pytest.raises(forest.ForestError, match="saved without"):
        forest.load(path, mapping=np.exp)

    bent = forest.new(forest.brick((2, 1)).mapped(np.exp), 2)
    forest.save(bent, path)
    assert_same(bent, forest.load(path, mapping=np.exp)[0])
    for mapping, cause in (None, "pass it to load as mapping"), (np.sinh, "not the one"):
        with pytest.raises(forest.ForestError, match=cause):
            forest.load(path, mapping=mapping)


def test_a_scheme_that_is_missing_or_changed(tmp_path):
    forest.save(forest_of("tet-bey", 0), tmp_path / "a.forest")
    with pytest.raises(forest.ForestError, match=r"a\.forest: it needs the scheme 'tet-bey'"):
        forest.load(tmp_path / "a.forest")
    other = schemes.RuleScheme("tet-bey", schemes.RefinementRule("tet", BEY.children[::-1]))
    with pytest.raises(forest.ForestError, match="refines otherwise"):
        forest.load(tmp_path / "a.forest", schemes=other)


def with_index(data, change):
    length = struct.unpack("<Q", data[-24:-16])[0]
    index = json.loads(data[-24 - length : -24])
    change(index)
    text = json.dumps(index).encode()
    return data[: -24 - length] + text + struct.pack("<QQ", len(text), zlib.crc32(text)) + data[:8]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: b"", "no checkpoint"),
        (lambda data: b"$MeshFormat" * 9, "no checkpoint"),
        (lambda data: data[:-1], "truncated"),
        (lambda data: data[:8] + b"\4" + data[9:], "version is 4.*newer amr-forest"),
        (lambda data: data[:20] + b"x" + data[21:], "checksum of points"),
        (lambda data: data[:-40] + b"x" + data[-39:], "index is corrupted"),
        (
            lambda data: with_index(
                data, lambda i: i["arrays"]["points"].update(shape=[10**15, 3])
            ),
            "claims more data for points",
        ),
        (
            lambda data: with_index(data, lambda i: i["arrays"]["points"].update(type="|O")),
            "describes points wrongly",
        ),
        (
            lambda data: with_index(data, lambda i: i.update(transition=None, balanced="x")),
            "index is damaged",
        ),
        (lambda data: with_index(data, lambda i: i.pop("trees")), "damaged"),
    ],
)
def test_damage_is_named(damage, cause, tmp_path):
    (tmp_path / "a.forest").write_bytes(damage(SAMPLE.read_bytes()))
    with pytest.raises(forest.ForestError, match=f"a.forest: .*{cause}"):
        forest.load(tmp_path / "a.forest")


@settings(max_examples=300)
@given(seeds)
def test_any_mutation_is_refused(tmp_path_factory, seed):
    path, data = tmp_path_factory.getbasetemp() / "mutated.forest", SAMPLE.read_bytes()
    path.write_bytes(changed := mutated(data, seed))
    if changed != data:
        with pytest.raises(forest.ForestError):
            forest.load(path)


@settings(max_examples=150)
@given(seeds)
def test_a_false_index_gives_a_forest_or_an_error(tmp_path_factory, seed):
    random, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "false.forest"

    def change(index):
        first, second = random.choice(list(index["arrays"]), 2)
        if seed % 3 == 0:
            index["arrays"][first] = index["arrays"][second]
            return
        entry = index if seed % 3 == 1 else index["arrays"][first]
        entry[random.choice(list(entry))] = [None, -1, [], [[1]], "hex", {}, 1e99][seed % 7]

    path.write_bytes(with_index(SAMPLE.read_bytes(), change))
    try:
        forest.check(forest.load(path)[0])
    except forest.ForestError as error:
        assert "false.forest" in str(error)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (tmp_path / "a.forest").write_text("old")
    grid = forest.new(forest.brick(2))
    for fields in {"u": [1]}, {"u": np.ones(2, np.longdouble)}, {"u": [None, None]}:
        with pytest.raises(forest.ForestError, match="u"):
            forest.save(grid, tmp_path / "a.forest", fields)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.forest": "old"}


def test_an_error_in_the_users_code_is_not_blamed_on_the_file(tmp_path):
    path = tmp_path / "a.forest"
    own = schemes.RuleScheme("own", schemes.box_rule("quad"))
    forest.save(forest.new(forest.brick((1, 1)).mapped(np.exp), schemes=own), path)
    for mapping, cause in (
        (lambda x: x.cpy(), "AttributeError"),
        (lambda x: np.load("no"), "FileNot"),
    ):
        with pytest.raises(forest.ForestError, match=f"^the mapping failed .*{cause}"):
            forest.load(path, mapping=mapping, schemes=own)

    class Broken(schemes.RuleScheme):
        def element_children(self, keys):
            return keys.childs

    with pytest.raises(forest.ForestError, match=r"^the scheme's .*element_children failed"):
        forest.load(path, mapping=np.exp, schemes=Broken("own", own.rule))
