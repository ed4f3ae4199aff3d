"""Polarisation, losses and the figures of coupling."""

import numpy as np
import pytest
from support import C0, evaluated, nec2c_impedances, needs_nec2c, side_by_side

import emsim
from emsim import Array, Element, Excitation, Ground, Line, Load, Network, Port, Wire, layouts
from emsim.formats.deck.write import deck_text
from emsim.formats.msi import msi_text

DIPOLE = emsim.dipole(0.47, 0.002, 11)
TILE = Array(
    emsim.crossed_dipole(0.47, 0.0005, 9),
    layouts.grid(3, 3, 0.55, plane="xy", centre=[0, 0, 0.25]),
    rotations=[0, -90, 0],
    ground=Ground(),
)


def msi(solution, excitation=None):
    lines = msi_text(solution, excitation, "a").splitlines()
    head = dict(line.split(" ", 1) for line in lines[: lines.index("HORIZONTAL 360")])
    return head, *(
        np.loadtxt(lines[lines.index(f"{cut} 360") + 1 :][:360])[:, 1] for cut in ("HORIZONTAL", "VERTICAL")
    )


@pytest.mark.parametrize(("hand", "name"), [("right", "RHCP"), ("left", "LHCP")])
def test_a_helix_has_the_hand_of_its_winding(hand, name):
    pair = Array(
        emsim.helix(6, 0.318, 0.22, 0.003, hand=hand),
        layouts.uniform(2, 1.5, axis="y"),
        reference_impedance=140,
    )
    found, other = evaluated(pair), "lhcp" if hand == "right" else "rhcp"
    assert 12 < found.metrics["gain_dbi"] < 14
    assert found.metrics[f"{name.lower()}_gain_dbi"] > found.metrics[f"{other}_gain_dbi"] + 15
    assert found.cuts["along"].co_dbi.max() == pytest.approx(
        found.metrics[f"{name.lower()}_gain_dbi"], abs=0.01
    )
    assert msi(emsim.solve(pair, C0))[0]["POLARIZATION"] == name


@needs_nec2c
def test_nec2c_gives_the_same_hand_and_axial_ratio(tmp_path):
    solution = emsim.solve(emsim.helix(5, 0.318, 0.22, 0.002), C0)
    nec2c_impedances(deck_text(solution).replace("XQ", "RP 0 1 1 1000 20 40 0 0"), tmp_path)
    (row,) = [line.split() for line in (tmp_path / "out.txt").read_text().splitlines() if "RIGHT" in line]
    field = solution.far_field(20, 40)
    assert abs(field.rhcp) > abs(field.lhcp)
    assert field.axial_ratio_db == pytest.approx(-20 * np.log10(float(row[5])), abs=0.03)
    assert np.hypot(abs(field.rhcp), abs(field.lhcp)) == pytest.approx(field.magnitude)


@pytest.mark.parametrize("shares", [(1, 0), (0, 1), (1, 1), (1, 1j), (1, -1j)])
def test_co_polar_follows_the_drive(shares):
    solution, design = emsim.solve(TILE, C0), Excitation(port_weights=shares)
    patterns = emsim.ElementPatterns(solution)
    for cut in (emsim.find_beam(solution, design).along, emsim.cut(solution, design), patterns.cut(design)):
        assert cut.co_dbi[900] > cut.cross_dbi[900] + 20
        assert cut.axial_ratio_db[900] < 2 if np.iscomplexobj(shares) else cut.axial_ratio_db[900] > 20
    uv = emsim.uv_map(solution, design, 5)
    assert uv.co_dbi[2, 2] == pytest.approx(uv.gain_dbi[2, 2], abs=0.05)


def test_upright_dipoles_on_a_level_ring_are_co_polar_all_round():
    solution = emsim.solve(Array(DIPOLE, layouts.rings(5, 0.4, plane="xy")), C0)
    cut = emsim.cut(solution, None, np.arange(0, 360, 5), plane="phi", at=90)
    assert (cut.co_dbi - cut.cross_dbi).min() > 100


@pytest.mark.parametrize(("roll", "name"), [(0, "V"), (90, "H"), (45, "SLANT")])
def test_both_msi_cuts_pass_through_a_steered_beam(roll, name):
    panel = Array(DIPOLE, layouts.grid(4, 4, 0.55, 0.7), rotations=[roll, 0, 0], ground=Ground("x", -0.25))
    head, horizontal, vertical = msi(emsim.solve(panel, C0), Excitation(downtilt_deg=6, azimuth_deg=30))
    assert head["POLARIZATION"] == name
    assert vertical[6] < 0.05  # the elements' own pattern pulls the top a little off the aim
    assert max(horizontal.min(), vertical.min()) < 0.02
    assert 328 < horizontal.argmin() < 335


WIRES = [Wire((0, 0, -0.24), (0, 0, 0.24), 0.001, 11), Wire((0.3, 0, -0.24), (0.3, 0, 0.24), 0.001, 11)]
LOSSY = {
    "copper": emsim.dipole(0.47, 2e-5, conductivity=1e6),
    "a thick skin": emsim.dipole(0.47, 1e-4, conductivity=1e5),
    "lumped": Element(
        WIRES,
        [Port((0, 5))],
        loads=[Load(0, 2, 3, "series", (9, 1e-8, 1e-10)), Load(1, 5, 5, "parallel", (90, 1e-7, 2e-12))],
    ),
    "spread": Element(
        WIRES,
        [Port((0, 5))],
        loads=[
            Load(0, 0, 10, "series-per-metre", (90, 1e-8)),
            Load(1, 0, 10, "parallel-per-metre", (900, 1e-6, 1e-10)),
        ],
    ),
    "a terminated line": Element(
        WIRES, [Port((0, 5))], [Line((0, 5), (1, 5), 200, length=0.5, shunt_end=0.01)]
    ),
    "a network": Element(
        WIRES, [Port((0, 5))], networks=[Network((0, 3), (1, 5), 0.02, -0.01, 0.01 + 0.002j)]
    ),
}


@pytest.mark.parametrize("name", LOSSY)
def test_the_losses_and_the_radiated_power_make_up_what_is_accepted(name):
    solution = emsim.solve(Array(LOSSY[name], layouts.uniform(2, 0.6, axis="y")), C0)
    power = solution.power_budget([1, 0.5j])
    assert power.efficiency < 0.9
    assert power.accounted == pytest.approx(1, abs=0.006)


@pytest.mark.parametrize("build", [emsim.dipole, emsim.monopole, emsim.crossed_dipole])
def test_conductivity_costs_what_the_surface_resistance_says(build):
    """A sinusoidal current on a half-wave dipole meets a quarter wavelength's worth of resistance."""
    solution = emsim.solve(build(0.243 if build is emsim.monopole else 0.486, 1e-4, conductivity=5.8e7), C0)
    ohms = np.sqrt(np.pi * C0 * 4e-7 * np.pi / 5.8e7) / (2 * np.pi * 1e-4) / 4
    assert 1 - solution.efficiency() == pytest.approx(ohms / 73, rel=0.06)


def test_every_other_built_in_element_takes_a_conductivity():
    for element in (
        emsim.rod(1, 0.001, conductivity=1e7),
        emsim.lpda(conductivity=1e7),
        emsim.bowtie_lpda(conductivity=1e7),
        emsim.helix(2, 0.3, 0.2, 0.001, conductivity=1e7),
    ):
        assert sum(load.last - load.first + 1 for load in element.loads) == element.segment_count


def test_a_monopole_brings_its_ground_and_is_warned_of_off_it():
    assert emsim.solve(emsim.monopole(0.25, 1e-4), C0).peak().gain_dbi == pytest.approx(5.16, abs=0.03)
    (finding,) = emsim.check(Array(emsim.monopole(0.25, 1e-4), ground=Ground("z", -1)), "300 MHz")
    assert "touches no ground" in finding.message


def test_isolation_tarc_and_correlation():
    solution = emsim.solve(side_by_side(2, 0.15, 0.47), C0)
    s = solution.s
    assert emsim.isolation(solution)[0, 1] == pytest.approx(-20 * np.log10(abs(s[0, 1])))
    assert emsim.tarc(solution, [1, -1]) == pytest.approx(abs(s[0, 0] - s[0, 1]))
    faint = Array(
        solution.array.kinds[0].made_of(1e14), solution.array.layout
    )  # so the patterns are integrated
    correlation = emsim.envelope_correlation(solution)
    np.testing.assert_allclose(emsim.envelope_correlation(emsim.solve(faint, C0)), correlation, atol=0.003)
    assert 0.01 < correlation[0, 1] < 1 == correlation[0, 0]
