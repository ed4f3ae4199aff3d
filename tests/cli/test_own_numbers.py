"""--set, and the options of the main job."""

import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, SMALL_STUDY, Ran, rows_of

import emsim


def main_job(folder, *words):
    command = [sys.executable, ROOT / "scripts/run_dta.py", *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    return Ran(done.returncode, done.stdout, done.stderr)


def test_set_changes_a_run_and_leaves_the_file(cli, tmp_path):
    (tmp_path / "s.toml").write_text(SMALL_STUDY)
    changes = "--set", "arrays.even.layout.count=3", "--set", "frequencies=290 MHz"
    assert cli("run", "s.toml", "-o", "out", "--no-report", "-j", 1, *changes).status == 0
    with emsim.open_results("out") as results:
        assert results.s("even").shape == (1, 3, 3)
        assert results.frequencies("tapered") == [290e6]
    assert (tmp_path / "s.toml").read_text() == SMALL_STUDY


@pytest.mark.parametrize("command", [["run"], ["check"], ["submit", "--shards", 2, "--dry-run"]])
@pytest.mark.parametrize("change", ["arrays.even.layout.cuont=3", "count", "arrays.even.layout.count=-1"])
def test_a_bad_change_is_named(cli, tmp_path, command, change):
    (tmp_path / "s.toml").write_text(SMALL_STUDY)
    assert cli(*command, "s.toml", "--set", change).refused("--set")


def test_the_main_job_has_its_own_help(tmp_path):
    assert "--pedestal" in main_job(tmp_path, "--help").out


@pytest.mark.slow
def test_the_main_job_with_a_users_numbers(cli, tmp_path):
    (tmp_path / "f.csv").write_text("f\n0.3\n0.8\n1\n0.8\n0.3\n")
    words = "--count 9 --length 2.4m --pedestal 0.3 --taylor 25 --fx f.csv --band 1GHz 1.2GHz --step 100MHz"
    ran = main_job(tmp_path, *words.split(), "--element", "lpda", "-o", "out")
    assert ran.status == 0, ran.err
    study = emsim.load_study(tmp_path / "out/dta.toml")
    assert list(study.frequencies) == pytest.approx([1e9, 1.1e9, 1.2e9])
    np.testing.assert_allclose(
        study.arrays["DTA1"].positions, emsim.layouts.density_taper(9, 2.4, pedestal=0.3).positions
    )
    assert {"ESA", "DTA1", "DTA2", "DTA3"} <= {row["array"] for row in rows_of("out/summary.csv")}
    assert 'href="explore.html"' in (tmp_path / "out/report.html").read_text()
    assert cli("submit", "out/dta.toml", "--shards", 2, "--dry-run").status == 0


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_figures_for_a_paper(cli, tmp_path, kind, start):
    (tmp_path / "s.toml").write_text(SMALL_STUDY)
    assert cli("run", "s.toml", "-o", "out", "--no-report").status == 0
    assert cli("report", "out", "--format", kind).status == 0
    files = list((tmp_path / "out/figures").glob(f"*.{kind}"))
    assert len(files) == (tmp_path / "out/report.html").read_text().count("<figure>") > 3
    assert all(file.read_bytes().startswith(start) for file in files)
