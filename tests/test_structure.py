"""Imports run one way, and the public names have their types."""

import ast
import graphlib
import subprocess
import sys

import pytest
from support import ROOT

LAYERS = "geometry synthesis solvers analysis formats study store runner design report explorer cli".split()  # noqa: SIM905


def imports():
    """Each module's imports from emsim, those inside functions too."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "emsim").rglob("*.py")
    }
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module in paths:
                whole = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {module if module in paths else node.module for module in whole}
    return graph


def test_there_is_no_import_cycle():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph) > 100


def test_no_package_imports_one_above_it():
    rank = {f"emsim.{name}": index for index, name in enumerate(LAYERS)}

    def layer(module):
        return rank.get(".".join(module.split(".")[:2]))

    pairs = [(name, used) for name, all_used in imports().items() for used in all_used]
    assert [(a, b) for a, b in pairs if None not in (layer(a), layer(b)) and layer(a) < layer(b)] == []


@pytest.mark.slow
def test_mypy_sees_the_public_types(tmp_path):
    (tmp_path / "user.py").write_text(
        "import emsim\n"
        "reveal_type(emsim.solve(emsim.Array(emsim.dipole(1, 0.01), emsim.layouts.uniform(2, 2)), 1e8))\n"
        "emsim.dipole(1, 0.01, segments='many')\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "user.py"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert 'solvers.solution.Solution"' in said
    assert 'Argument "segments" to "dipole" has incompatible type' in said
