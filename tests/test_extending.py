"""The recipes of docs/extending.md, each added from outside the package."""

import re
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, finish, rows_of, spawn

import emsim

(RECIPES,) = re.findall(r"```python\n(.*?)\nrow = ", (ROOT / "docs/extending.md").read_text(), re.DOTALL)
STUDY = """
frequencies = "300 MHz"
verify = false
element = { kind = "vee", arm = "240 mm" }
[arrays.row]
layout = { kind = "growing", count = 4, first = "60 cm" }
excitation = { kind = "gaussian", sigma = "800 mm" }
"""


def assert_all_were_used(folder):
    """This process has never seen the recipes, and still opens their results."""
    (row,) = rows_of(folder / "summary.csv")
    with emsim.open_results(folder) as results:
        solution, waves = results.solution("row", 3e8), results.evaluation("row", 3e8).waves
        assert results.metrics("row", 3e8)["largest_current_a"] == pytest.approx(
            float(row["largest_current_a"])
        )
    assert solution.array.kinds[0].name == "vee"
    np.testing.assert_allclose(np.diff(solution.array.positions[:, 2]), [0.66, 0.726, 0.7986])
    np.testing.assert_allclose(waves, np.exp(-((solution.array.along / 0.8) ** 2) / 2))
    assert float(row["largest_current_a"]) == pytest.approx(np.abs(solution.currents(waves)).max())
    return np.abs(solution.port_voltages(waves)).max()


@pytest.mark.slow
def test_an_installed_package_adds_each_kind_to_the_command_line(tmp_path):
    (tmp_path / "my_kinds.py").write_text(RECIPES)
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[emsim]\nmine = my_kinds\n")
    (tmp_path / "s.toml").write_text(STUDY)

    def command(*words):
        return finish(spawn(*words, cwd=tmp_path, env={"PYTHONPATH": str(tmp_path)}))

    assert command("run", "s.toml", "-o", "run", "--no-report").status == 0
    assert command("export", "run", "-f", "volts", "-o", "v.txt").status == 0
    volts = assert_all_were_used(tmp_path / "run")
    assert np.loadtxt(tmp_path / "v.txt") == pytest.approx([3e8, volts])
    (tmp_path / "bad.toml").write_text(STUDY.replace("sigma", "sigam"))
    assert command("check", "bad.toml").refused("bad.toml, line 7", "did you mean 'sigma'")


@pytest.mark.slow
def test_a_script_adds_them_for_its_workers_and_an_edited_metric_is_not_reused(tmp_path):
    (tmp_path / "s.toml").write_text(STUDY)
    run = "\nprint(emsim.run_study('s.toml', 'run', report=False).solved)"

    def solved(script):
        (tmp_path / "mine.py").write_text(script + run)
        return int(subprocess.check_output([sys.executable, "mine.py"], cwd=tmp_path))

    assert solved(RECIPES) == 1
    assert_all_were_used(tmp_path / "run")
    assert solved(RECIPES.replace("np.abs(case.solution.currents(case.drive)).max()", "7.0")) == 0
    assert rows_of(tmp_path / "run/summary.csv")[0]["largest_current_a"] == "7"


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(emsim.InputError, match="already"):
        emsim.extend.element("dipole")(lambda: None)
