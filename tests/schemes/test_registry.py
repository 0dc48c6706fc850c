import subprocess
import sys
from types import SimpleNamespace

import pytest
import pyvista
from installing import command_with
from reference import ROOT

import forest
import schemes
from schemes import RuleScheme, SchemeError
from schemes.builtin import tri
from schemes.registry import registry


@pytest.fixture(autouse=True)
def _restore_registry(monkeypatch):
    monkeypatch.setattr(registry(), "schemes", dict(registry().schemes))


def test_a_registered_scheme_is_found_by_name():
    mine = RuleScheme("mine", tri.RULE)
    schemes.register(mine)
    assert schemes.get("mine") is mine
    assert forest.new(forest.brick((1, 1), "tri"), schemes=["mine"]).schemes == {"tri": mine}


def test_a_name_cannot_be_taken_twice():
    with pytest.raises(SchemeError, match=r"'tri' is already taken \(built in\)"):
        schemes.register(RuleScheme("tri", tri.RULE))


def test_an_incomplete_scheme_is_refused_with_what_it_lacks():
    class Half(schemes.Scheme):
        element_level = element_parent = element_children = element_child_id = len

    with pytest.raises(SchemeError, match="lacks element_face_neighbor, element_vertex_coords"):
        Half()
    with pytest.raises(SchemeError, match="lacks element_child_id"):
        schemes.register(SimpleNamespace(name="duck"))
    with pytest.raises(SchemeError, match="instance of RuleScheme, not the class"):
        schemes.register(RuleScheme)


BROKEN = {
    "raises": "raise ImportError('no such library')",
    "misspelt": "import schemes\n@schemes.hookimpl\ndef forest_scheme(): return []",
    "usurper": "import schemes\n@schemes.hookimpl\ndef forest_schemes():\n"
    "    return [schemes.RuleScheme('hex', schemes.box_rule('hex'))]",
}


def test_an_installed_plugin_runs_the_pipeline_beside_broken_ones(tmp_path):
    command = command_with(ROOT / "examples/plugin", "forest.schemes", BROKEN, tmp_path)
    listed = command("schemes")
    assert "tri-nine tri 9 14 plugin tri-nine" in " ".join(listed.stdout.split())
    assert "quad-closure" in listed.stdout
    assert [line.split("'")[1] for line in listed.stderr.splitlines()] == sorted(BROKEN)
    forest.write(forest.new(forest.brick((2, 2), "tri")), tmp_path / "in.vtu")
    command("refine in.vtu --scheme tri-nine --sphere 0 0 0 0.6 --transition -o out.vtu")
    mesh = pyvista.read(tmp_path / "out.vtu")
    assert mesh.compute_cell_sizes()["Area"].min() == pytest.approx(1 / 8 / 9**3)
    outline = mesh.extract_feature_edges(feature_edges=False, manifold_edges=False)
    assert outline.compute_cell_sizes()["Length"].sum() == pytest.approx(4)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda rule: schemes.register(rule), r"RuleScheme\(name, rule\)"),
        (lambda rule: schemes.register({"tri": rule}), "a scheme or its name, not dict"),
        (lambda rule: schemes.register(schemes.RuleScheme(" ", rule)), "must not be empty"),
        (lambda rule: schemes.RuleScheme(rule, "mine"), "a name first"),
        (lambda rule: schemes.RuleScheme("mine", rule, child_rules="quad"), r"\.rule"),
        (lambda rule: schemes.box_rule("tri"), "no box"),
    ],
)
def test_a_newcomers_mistakes_get_advice(call, advice):
    with pytest.raises(schemes.SchemeError, match=advice):
        call(schemes.get("tri").rule)


def test_first_use_from_several_threads_loses_no_scheme():
    script = """
import sys, threading, schemes
sys.setswitchinterval(1e-6)
rule, gate = schemes.box_rule("quad"), threading.Barrier(4)
own = [[schemes.RuleScheme(f"mine-{i}-{j}", rule) for j in range(50)] for i in range(4)]
def work(listed):
    gate.wait()
    for scheme in listed:
        schemes.register(scheme)
threads = [threading.Thread(target=work, args=(listed,)) for listed in own]
[thread.start() for thread in threads], [thread.join() for thread in threads]
print(sum(name.startswith("mine") for name in schemes.names()))
"""
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"200"
