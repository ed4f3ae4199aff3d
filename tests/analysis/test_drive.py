"""The ports get what the user typed."""

import numpy as np
import pytest
from support import C0, evaluated, nec2c_impedances, needs_nec2c, side_by_side

import emsim
from emsim import Array, Element, Excitation, Ground, InputError, Load, Port, Wire, layouts
from emsim.formats.deck.write import deck_text

DIPOLE = emsim.dipole(0.47, 0.002, 11)
CROSSED = Array(
    emsim.crossed_dipole(0.47, 0.002, 9),
    layouts.grid(2, 3, 0.6),
    ground=Ground("x", -0.25),
    rotations=[20, 0, 0],
)


@pytest.fixture(scope="module")
def row():
    return emsim.solve(side_by_side(6, length=0.47), C0)


def test_given_weights_get_no_phase_until_they_are_steered():
    solution = emsim.solve(Array(DIPOLE, [[0, -0.6, 0], [0, 0.6, 0], [0, 0, 0.8], [0.25, 0, -0.8]]), C0)
    np.testing.assert_allclose(solution.port_voltages(Excitation(weights=[1] * 4, drive="voltage")), 1)
    for steered in (Excitation(weights=[1] * 4, steer_deg=0), Excitation()):
        waves = solution.waves(steered)
        assert waves[3] / waves[0] == pytest.approx(-1j)


def test_current_drive_sets_the_currents(row):
    amperes = np.array([1, -1j, 0, 0.5, 2, 1j])
    design = Excitation(weights=amperes, drive="current")
    np.testing.assert_allclose(row.port_currents(design), amperes, atol=1e-12)
    np.testing.assert_allclose(row.currents(design)[5::11], amperes, atol=1e-4)
    np.testing.assert_allclose(row.port_voltages(design), row.z @ amperes)
    assert row.port_powers(design).sum() == pytest.approx(row.accepted_power(design))


PAIR = (
    "CE\nGW 1 11 0 0 0 0 0 7.2 .008\nGW 2 11 7.406 0 0 7.406 0 7.2 .008\nGE 1\nGN 1\nFR 0 1 0 0 10.12\n{}\nEN"
)


def deck_study(folder, sources, more=""):
    (folder / "e.nec").write_text(PAIR.format(sources))
    (folder / "s.toml").write_text(
        f'frequencies = "10.12 MHz"\nelement = {{ kind = "nec", file = "e.nec" }}\n{more}'
    )
    (plan,) = (plan for plan in emsim.load_study(folder / "s.toml").plans.values() if plan.role == "array")
    return emsim.solve(plan.array, "10.12 MHz"), next(iter(plan.excitations.values()))


def test_a_deck_with_several_sources_keeps_their_kind_and_values(tmp_path):
    solution, design = deck_study(tmp_path, "EX 6 1 1 0 1 0\nEX 6 2 1 0 0 -1")
    for drive in (design, None):
        np.testing.assert_allclose(solution.port_currents(drive), [1, -1j])
    assert solution.active_impedance(design) == pytest.approx([20.7 - 13.2j, 52.7 + 26.2j], rel=0.005)
    assert solution.gain(90, 0, design) == pytest.approx(8.23, abs=0.02)
    mixed, design = deck_study(tmp_path, "EX 0 1 1 0 3 0\nEX 6 2 1 0 0 -.1")
    assert (mixed.port_voltages(design)[0], mixed.port_currents(design)[1]) == pytest.approx((3, -0.1j))


def test_the_study_may_say_otherwise_and_one_source_stays_matched(tmp_path):
    solution, design = deck_study(
        tmp_path, "EX 6 1 1 0 1 0\nEX 6 2 1 0 0 -1", 'arrays.a.excitation.drive = "matched"'
    )
    np.testing.assert_allclose(solution.waves(design), np.array([1, -1j]) / np.sqrt(2))
    solution, design = deck_study(tmp_path, "EX 6 1 1 0 5 0")
    assert solution.waves(design) == pytest.approx([1])


@pytest.mark.parametrize(("failure", "ohms"), [("matched", 50), ("open", 1e12), ("short", 0)])
@pytest.mark.parametrize("drive", ["matched", "voltage", "current"])
def test_a_failed_element_is_a_wire_with_that_load(row, failure, ohms, drive):
    live = row.array.kinds[0]
    dead = Element(live.wires, loads=[Load(0, 5, 5, "impedance", (ohms, 0))])
    other = emsim.solve(Array([live, live, dead, live, live, live], row.array.layout), C0, "nec")
    design = Excitation(failed=[3], failure=failure, drive=drive, steer_deg=20)
    plain = Excitation(drive=drive, steer_deg=20)
    phi = np.arange(0, 360, 10)
    np.testing.assert_allclose(
        row.realized_gain(90, phi, design).max(), other.realized_gain(90, phi, plain).max(), atol=2e-3
    )
    reflection = row.active_reflection(design)
    assert np.isnan(reflection[2])
    np.testing.assert_allclose(np.delete(reflection, 2), other.active_reflection(plain), atol=2e-4)


def test_phase_bits_round_each_element_and_keep_its_ports_own_phases():
    solution = emsim.solve(CROSSED, C0)
    exact, rounded = (
        solution.waves(
            Excitation(steer_deg=17, azimuth_deg=9, port_weights=[1, np.exp(0.3j)], phase_bits=bits)
        )
        for bits in (None, 3)
    )
    steps = np.angle(rounded[::2]) / (np.pi / 4)
    np.testing.assert_allclose(steps, np.round(steps), atol=1e-9)
    assert 0.05 < np.abs(np.angle(rounded / exact)).max() <= np.pi / 8
    np.testing.assert_allclose(rounded[1::2] / rounded[::2], np.exp(0.3j))


@pytest.mark.parametrize("drive", ["matched", "voltage", "current"])
@pytest.mark.parametrize("shares", [(1, 0), (1, 1j)])
def test_compensation_keeps_the_polarisation_asked_for(drive, shares):
    solution = emsim.solve(CROSSED, C0)
    design = Excitation(port_weights=shares, compensate=True, steer_deg=20, drive=drive)
    values = {
        "matched": solution.waves,
        "voltage": solution.port_voltages,
        "current": solution.port_currents,
    }[drive](design)
    np.testing.assert_allclose(values[1::2], shares[1] * values[::2], atol=1e-12)
    assert np.ptp(np.abs(values[::2])) > 1e-3 * np.abs(values).max()


@pytest.mark.parametrize("layout", [layouts.uniform(24, 0.5), layouts.grid(5, 5, 0.55)])
def test_trials_are_seeded_and_lose_the_gain_that_ruze_predicts(layout):
    solution = emsim.solve(Array(DIPOLE, layout), C0).uncoupled()
    design = Excitation("taylor", sidelobe_db=30, errors={"phase_deg": 15, "trials": 120, "seed": 3})
    trials, beam = emsim.error_trials(solution, design), emsim.find_beam(solution, design)
    weights, variance = np.abs(solution.waves(design)), np.radians(15) ** 2
    kept = np.exp(-variance) + (1 - np.exp(-variance)) * (weights**2).sum() / weights.sum() ** 2
    assert np.mean(10 ** ((trials.gain_dbi - beam.gain_dbi) / 10)) == pytest.approx(kept, abs=0.006)
    np.testing.assert_array_equal(trials.waves, emsim.error_trials(solution, design).waves)
    for index in range(3):
        alone = emsim.find_beam(solution, trials.waves[:, index])
        assert trials.sidelobe_db[index] == pytest.approx(alone.sidelobe_db, abs=0.25)
    assert np.median(trials.sidelobe_db) > beam.sidelobe_db + 3


def test_a_wave_vector_is_scanned(row):
    waves = emsim.tapers.cosine(6, 0.3)
    scans = [emsim.scan(row, drive, [-30, 10]) for drive in (waves, Excitation("cosine", pedestal=0.3))]
    np.testing.assert_allclose(scans[0].reflection, scans[1].reflection)


@needs_nec2c
def test_nec2c_reproduces_an_export_with_failures(row, tmp_path):
    design = Excitation(drive="current", failed=[2], failure="short", aim={"theta_deg": 80, "phi_deg": 160})
    np.testing.assert_allclose(
        nec2c_impedances(deck_text(row, design), tmp_path), row.active_impedance(design), rtol=2e-3, atol=1e-6
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"failed": [0]}, "at least 1"),
        ({"failed": [7]}, "count from 1 to 6"),
        ({"failed": range(1, 7)}, "every driven element has failed"),
        ({"failure": "burnt"}, "'open'"),
        ({"phase_bits": 0}, "phase_bits"),
        ({"aim": {"theta_deg": 30}}, "theta_deg and phi_deg"),
        ({"aim": {"theta": 30}}, "theta_deg, phi_deg"),
        ({"aim": {"theta_deg": 90, "phi_deg": 180}}, "behind the ground plane"),
        ({"aim": {"theta_deg": 0}, "steer_deg": 3}, "not both"),
    ],
)
def test_a_bad_drive_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        evaluated(CROSSED, **keys)


def test_a_lossless_model_that_breaks_the_power_balance_warns_in_python_and_without_a_report(cli, tmp_path):
    arms = [Wire((0, 0, s * 0.02), (0, side * 0.06, s * 0.2), 0.002, 7) for s in (1, -1) for side in (1, -1)]
    fork = Element([Wire((0, 0, -0.02), (0, 0, 0.02), 0.002, 3), *arms], [Port((0, 1))])
    for model in (fork, Array(fork, layouts.grid(2, 2, 100))):
        with pytest.warns(emsim.EmsimWarning, match=r"radiates 1\.1[01]"):
            solution = emsim.solve(model, "300 MHz")
    assert "power balance" in solution.notes[0]
    with pytest.warns(emsim.EmsimWarning):
        (tmp_path / "e.nec").write_text(deck_text(emsim.solve(fork, 3e8)))
    (tmp_path / "s.toml").write_text(
        'frequencies = "300 MHz"\nverify = false\nelement = { kind = "nec", file = "e.nec" }'
    )
    assert "radiates 1.1" in cli("run", "s.toml", "--no-report").err
    assert "radiates 1.1" in cli("run", "s.toml", "--no-report").err  # though nothing is solved again
    assert "radiates 1.1" in cli("run", "s.toml", "-o", "other", "--shard", "0/1").err
    with emsim.open_results("runs/s") as results:
        assert "radiates 1.1" in results.warnings()[0]
        assert "radiates 1.1" in next(results.summary())["warnings"]
        assert results.metrics("element", "300 MHz")["efficiency"] == 1
