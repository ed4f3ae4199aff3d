"""What release 180b08e promised. Its files under tests/data were made by that release; never edit them."""

import inspect
import json
import shutil
import tomllib
from functools import reduce

import h5py
import numpy as np
import pytest
import typer.main
from scipy.optimize import minimize
from support import ROOT, rows_of

import emsim
from emsim.cli.commands import app
from emsim.design.spec import load_spec

DATA = ROOT / "tests/data"
RELEASE = DATA / "release-180b08e"
SURFACE = json.loads((RELEASE / "surface.json").read_text())


def assert_accepts(function, released):
    """Every released argument is still taken, by name and in its place, and no new one is needed."""
    signature = inspect.signature(function)
    parameters = {name: p for name, p in signature.parameters.items() if name != "self"}
    signature = signature.replace(parameters=list(parameters.values()))
    arguments = [word.partition("=") for word in released if word != "*"]
    names = [name for name, _, _ in arguments]
    by_place = names[: released.index("*")] if "*" in released else names
    bound = signature.bind(*by_place, **{name: name for name in names[len(by_place) :]})
    assert [bound.arguments[name] for name in by_place] == by_place
    signature.bind(**{name: name for name, _, default in arguments if not default})
    for name, _, default in arguments:
        # None now stands for "not given" where a default is chosen later; the results below hold those.
        if default and name in parameters and parameters[name].default is not None:
            assert repr(parameters[name].default) == default


def assert_rows_kept(rows, released):
    assert len(rows) == len(released)
    for row, old in zip(rows, released, strict=True):
        for column, cell in old.items():
            if column in ("array", "excitation", "solver"):
                assert row[column] == cell
            elif cell and column != "gain_anywhere_dbi":
                closeness = 0.02 if column.endswith("_deg") else 2e-3
                where = (old["array"], old["excitation"], column)
                assert float(row[column]) == pytest.approx(float(cell), abs=closeness), where
            elif cell:  # released as a lower bound
                assert float(row[column]) >= float(cell) - 2e-3


@pytest.mark.parametrize("name", SURFACE["names"])
def test_public_names_take_their_arguments(name):
    assert name.partition(".")[0] in emsim.__all__
    found = reduce(getattr, name.split("."), emsim)
    if SURFACE["names"][name] is not None:
        assert_accepts(found, SURFACE["names"][name])


def test_errors_keep_their_tree():
    assert issubclass(emsim.ModelError, emsim.InputError)
    assert issubclass(emsim.InputError, ValueError)
    assert issubclass(emsim.EmsimWarning, UserWarning)
    for error in (emsim.InputError, emsim.StoreError, emsim.SolverError):
        assert issubclass(error, emsim.EmsimError)


def test_results_keep_their_documented_attributes(small_run, tmp_path):
    with emsim.open_results(small_run) as results:
        for name, released in SURFACE["results"].items():
            assert_accepts(getattr(results, name), released)
        line, study = results.solution("tapered", 3e8), results.study
    near = emsim.near_cut(line, 1.0)
    deck = emsim.solve_deck(RELEASE / "element.nec")
    documented = [
        (line, "s z array frequency wavelength solver notes error_estimate seconds"),
        (line.array, "positions elements port_count segments"),
        (line.array.segments, "centres"),
        (line.far_field(90, 0), "e_theta e_phi magnitude"),
        (emsim.cut(line), "angles co cross gain_dbi realized_gain_dbi co_dbi cross_dbi relative_db"),
        (emsim.cut(line).beam, "peak_db angle_deg beamwidth_deg sidelobe_db sidelobe_deg"),
        (emsim.ElementPatterns(line), "co cross realized_gain_dbi"),
        (emsim.highest_lobes(line)[0], "gain_dbi elevation_deg azimuth_deg"),
        (emsim.uv_map(line, points=5), "u v gain_dbi co_dbi cross_dbi"),
        (near, "position raw magnitude coherent"),
        (emsim.fit_taper(line.array, near)["coherent"], "rms scale"),
        (emsim.scan(line), "reflection worst_s11_db worst_vswr worst_port realized_gain_dbi"),
        (emsim.check(emsim.Array(emsim.dipole(0.5, 0.001, 3)), [3e8])[0], "severity message"),
        (study, "name arrays frequencies plans"),
        (study.plans["even"], "frequencies excitations"),
        (study.plans["even"].excitations["tilted"], "kind sidelobe_db steer_deg downtilt_deg compensate"),
        (emsim.run_study(study, tmp_path, shard=(0, 50)), "solved reused failures"),
        (deck, "warnings runs"),
        (deck.runs[0], "frequency impedances gain_dbi"),
    ]
    for holder, names in documented:
        assert all(getattr(holder, name) is not None for name in names.split())
    run = deck.as_json()["runs"][0]
    assert {"frequency_hz", "gain_dbi", "theta_deg", "phi_deg", "power_balance"} <= set(run)
    assert {"tag", "segment", "impedance", "vswr"} <= set(run["sources"][0])


@pytest.mark.parametrize("command", SURFACE["flags"])
def test_commands_keep_their_flags(command):
    options = typer.main.get_command(app).commands[command].params
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    assert set(SURFACE["flags"][command]) <= flags


@pytest.mark.parametrize("path", sorted(RELEASE.glob("*.py.txt")), ids=lambda path: path.name)
def test_the_programs_of_its_docs_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "assert" in path.read_text()
    exec(compile(path.read_text(), path.name, "exec"), {})


@pytest.mark.parametrize("path", sorted(RELEASE.glob("*.toml")), ids=lambda path: path.name)
def test_its_studies_and_specifications_load(path):
    is_specification = {"positions", "weights"} & set(tomllib.loads(path.read_text()))
    assert (load_spec if is_specification else emsim.load_study)(path).frequencies


def searched_beam(results, row):
    """The release puts a planar beam up to 0.03 degree from its top, which a plain search finds."""
    solution = results.solution(row["array"], float(row["frequency_hz"]))
    waves = results.evaluation(row["array"], solution.frequency, row["excitation"]).waves
    start = np.array([float(row["beam_deg"]), float(row["beam_azimuth_deg"])])
    top = minimize(
        lambda x: -np.linalg.norm(solution.field(solution.array.frame.direction(*x), waves)),
        start,
        method="Nelder-Mead",
        options={"initial_simplex": start + 0.1 * np.eye(3, 2)},
    )
    assert top.x == pytest.approx(start, abs=0.05)
    return top.x


def test_every_study_key_keeps_its_meaning_and_every_column_its_place(tmp_path):
    assert not emsim.run_study(RELEASE / "every-key.toml", tmp_path, report=False).failures
    rows, released = rows_of(tmp_path / "summary.csv"), rows_of(RELEASE / "every-key.csv")
    assert list(rows[0])[: len(released[0])] == list(released[0])
    assert set(SURFACE["columns"]) <= set(rows[0])
    with emsim.open_results(tmp_path) as results:
        for old in released:
            if old["beam_azimuth_deg"]:
                old["beam_deg"], old["beam_azimuth_deg"] = map(str, searched_beam(results, old))
    assert_rows_kept(rows, released)


def test_format_1_opens_whole():
    with (
        emsim.open_results(DATA / "format-1.h5") as results,
        h5py.File(DATA / "format-1.h5", locking=False) as plain,
    ):
        assert results.arrays == ["wires", "patches"]
        for name, plan in results.study.plans.items():
            np.testing.assert_array_equal(results.s(name), plain[f"arrays/{name}/s"])
            for frequency in plan.frequencies:
                solution = results.solution(name, frequency)
                for excitation, design in plan.excitations.items():
                    stored = results.evaluation(name, frequency, excitation)
                    np.testing.assert_allclose(design.waves(solution), stored.waves, atol=1e-6)
                    cut = stored.cuts["along"]
                    again = emsim.cut(solution, stored.waves, cut.angles)
                    np.testing.assert_allclose(again.co, cut.co, atol=1e-4)
        stored = results.solution("wires", 900e6)
        fresh = emsim.solve(results.study.arrays["wires"], 900e6)
        for old, new in ((stored, fresh), (stored.uncoupled(), fresh.uncoupled())):
            np.testing.assert_allclose(old.s, new.s, atol=1e-4)
            np.testing.assert_allclose(old.near_field([0.3, 0, 0]), new.near_field([0.3, 0, 0]), atol=1e-2)
        assert results.evaluation("wires", 900e6).near_cuts.keys() == {"coupled", "uncoupled"}


def test_format_1_is_reported_exported_and_counted_as_done(cli, tmp_path):
    (tmp_path / "run").mkdir()
    shutil.copy(DATA / "format-1.h5", "run/results.h5")
    assert "2 done, 0 failed, 0 missing" in cli("status", "run").out
    assert cli("merge", "run").status == 0
    assert "could not be drawn" not in (tmp_path / "run/report.html").read_text()
    assert_rows_kept(rows_of("run/summary.csv"), rows_of(RELEASE / "format-1.csv"))
    for kind in ("touchstone", "nec", "msi", "csv"):
        assert cli("export", "run", "--array", "wires", "--format", kind, "-o", "a.s4p").status == 0
    assert (tmp_path / "run/results.h5").read_bytes() == (DATA / "format-1.h5").read_bytes()


def test_shards_of_format_1_are_merged(cli):
    shutil.copytree(DATA / "format-1-shard", "run")
    assert cli("merge", "run", "--no-report").status == 0
    with emsim.open_results("run") as results:
        stored = results.solution("element", 3e8)
    assert stored.s == pytest.approx(emsim.solve(stored.array, 3e8).s, abs=1e-4)
    assert stored.gain(90, 0) == pytest.approx(float(rows_of("run/summary.csv")[0]["gain_dbi"]), abs=1e-3)
