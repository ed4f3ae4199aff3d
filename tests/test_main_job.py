"""The main job, run once as a user runs it."""

import re
import subprocess
import sys

import numpy as np
import pytest
from support import FOUR, ROOT, rows_of

import emsim
from emsim.report.page import AGREES, UNCERTAIN
from emsim.report.papers import density
from emsim.report.view import View

TAPERS = [f"DTA{n}" for n in range(1, 6)]

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("dta")
    done = subprocess.run(
        [sys.executable, ROOT / "scripts/run_dta.py", "-o", "out"], cwd=place, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr
    assert len(done.stdout.splitlines()) == 10
    return place / "out"


@pytest.fixture(scope="module")
def column(folder):
    rows = rows_of(folder / "summary.csv")

    def values(array, name, frequencies=None):
        chosen = [
            r
            for r in rows
            if r["array"] == array and (frequencies is None or float(r["frequency_hz"]) in frequencies)
        ]
        assert chosen
        return np.array([float(row[name]) for row in chosen])

    return values


def test_every_model_keeps_its_power_balance(column):
    for name, count in {"LPDA": 81, "bowtie-LPDA": 81, "ESA": 17, **dict.fromkeys(TAPERS, 17)}.items():
        assert len(column(name, "power_balance")) == count
        assert np.abs(column(name, "power_balance") - 1).max() <= 0.04


def test_the_bowtie_is_matched_across_the_band(column):
    assert column("bowtie-LPDA", "worst_active_s11_db").max() <= -10


def test_grating_lobes_stand_where_the_paper_says_and_dta5_suppresses_them(column):
    assert column("ESA", "sidelobe_deg", FOUR[1:]) == pytest.approx([59, 40, 31], abs=0.5)
    assert (column("ESA", "sidelobe_db", FOUR[1:]) - column("DTA5", "sidelobe_db", FOUR[1:])).min() >= 4


def test_dta5s_sidelobe_at_900_mhz(column):
    assert column("DTA5", "sidelobe_db", FOUR[:1]) == pytest.approx(-19.6, abs=0.05)  # as nec2c has it


def test_tapering_costs_no_gain(column):
    assert max(np.abs(column(name, "gain_dbi") - column("ESA", "gain_dbi")).max() for name in TAPERS) <= 0.5


def test_the_near_field_is_far_nearer_the_taper_than_an_untapered_arrays(folder):
    with emsim.open_results(folder) as results:
        assert density.against_untapered(View(results)).max() < 0.5


def test_coupling_flattens_the_taper_at_900_mhz(column):
    coupled, alone = (column("DTA5", f"{x}taper_rms_coherent", FOUR[:1]) for x in ("", "uncoupled_"))
    assert coupled > 3 * alone
    assert column("DTA5", "uncoupled_sidelobe_db", FOUR[:1]) < column("DTA5", "sidelobe_db", FOUR[:1]) - 2


def test_the_bowties_match_is_within_our_uncertainty(folder):
    with emsim.open_results(folder) as results:
        claims = density.sections(View(results))[0].items[1].claims
    assert next(c.outcome for c in claims if c.statement.startswith("The bow-tie LPDA is")) == UNCERTAIN


def test_whole_array_pynec_confirms_dta5(folder):
    with emsim.open_results(folder) as results:
        assert np.abs(results.s("DTA5")[0] - results.s("DTA5, by nec")[0]).max() < 1e-3
        ours, theirs = (results.metrics(name, 900e6) for name in ("DTA5", "DTA5, by nec"))
    assert (ours["gain_dbi"], ours["sidelobe_db"]) == pytest.approx(
        (theirs["gain_dbi"], theirs["sidelobe_db"]), abs=0.02
    )


def test_the_report_opens_with_the_answer_and_holds_every_figure(folder):
    page = (folder / "report.html").read_text()
    assert re.findall("<h2>(.*)</h2>", page) == [
        "The answer",
        "Verdict",
        "Summary",
        "Models",
        "Elements",
        "Near field",
        "Patterns",
        "Coupling",
        "Ports",
        "How far to trust it",
    ]
    assert (
        page.count('src="data:image/png')
        == page.count("<figure>")
        == len(list((folder / "figures").glob("*.png")))
        > 25
    )
    assert "http" not in re.sub(r'src="data:[^"]*"', "", page)


def test_the_verdict_follows_the_results(folder, monkeypatch):
    def suppressed(view):
        (claim,) = [
            c for c in density.sections(view)[0].items[1].claims if c.statement == "DTA5 suppresses them"
        ]
        return claim.outcome == AGREES

    with emsim.open_results(folder) as results:
        assert suppressed(View(results))
        metrics = results.metrics
        monkeypatch.setattr(results, "metrics", lambda *case: metrics(*case) | {"sidelobe_db": -3.0})
        assert not suppressed(View(results))
