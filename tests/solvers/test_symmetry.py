"""Every short cut through a symmetry gives what the long way does, and none is taken without one."""

from dataclasses import replace

import numpy as np
import pytest
from support import C0, of_peak

import emsim
from emsim import Array, Ground, Load, Port, layouts
from emsim.geometry.mirror import find_mirror
from emsim.solvers import whole
from emsim.solvers.coupled import solver as coupled
from emsim.solvers.nec.pynec import NecModel
from emsim.solvers.nec.runs import gap_by_gap
from emsim.solvers.task import Method
from emsim.solvers.wires import currents
from emsim.solvers.wires.moments import MomentModel

BOWTIE, DIPOLE = emsim.bowtie_lpda(), emsim.dipole(0.47, 0.001, 9)
PLANE = layouts.sunflower(9, 1.6).positions
FIELD = PLANE[:, [1, 2, 0]] + [3, -2, 0.4]
COLUMN = [[0, 0, z] for z in (0, 0.6, 1.5, 2.1)]
LOPSIDED = replace(DIPOLE, loads=(Load(0, 1, 1, "impedance", (0, 20)),))

REVERSIBLE = {
    "a line": (Array(BOWTIE, layouts.density_taper(7, 1.6, 0.2)), 1.5e9),
    "a plane": (Array(BOWTIE, PLANE / 3), 1.5e9),
    "a turned cloud": (
        Array(DIPOLE, np.random.default_rng(0).random((8, 3)) * 4, rotations=[10, 20, 30]),
        C0,
    ),
    "crossed dipoles": (Array(emsim.crossed_dipole(0.47, 0.001, 9), COLUMN), C0),
    "over soil": (Array(DIPOLE, FIELD, rotations=[0, 90, 20], ground=Ground(soil="average")), C0),
    "upright on a plane": (Array(DIPOLE, FIELD, ground=Ground()), C0),
}
OTHERS = {
    "tilted over a plane": Array(DIPOLE, FIELD, rotations=[0, 40, 20], ground=Ground()),
    "loaded on one arm": Array(LOPSIDED, COLUMN),
    "fed off centre": Array(replace(DIPOLE, ports=(Port((0, 3)),)), COLUMN),
    "turned unalike": Array(DIPOLE, COLUMN, rotations=[[0, 0, 0], [0, 10, 0]]),
}


@pytest.mark.parametrize("formulation", ["nec2", "galerkin"])
@pytest.mark.parametrize("name", REVERSIBLE)
def test_half_of_the_blocks_give_the_whole_solve(name, formulation):
    (array, frequency), method = REVERSIBLE[name], Method(formulation)
    prepared = coupled.prepare(array, frequency, method)
    assert len(prepared.links[0][0].test_members) == len(array) * (len(array) - 1) // 2
    ours, theirs = (
        coupled.solve_coupled(array, frequency, method),
        whole.solve_whole(array, frequency, method, False),
    )
    assert np.abs(ours.s - theirs.s).max() < 1e-4
    waves = np.arange(array.port_count) + 2j
    assert of_peak(ours.currents(waves), theirs.currents(waves)) < 0.002


@pytest.mark.parametrize("name", OTHERS)
def test_without_the_symmetry_every_block_is_made(name):
    assert coupled.prepare(OTHERS[name], C0, Method()).reversal is None


def test_a_mirror_must_keep_each_radius():
    wires = list(BOWTIE.wires)
    assert find_mirror(BOWTIE.segments, (2,)) is not None
    assert find_mirror(BOWTIE.segments, (0,)) is None
    wires[-1] = replace(wires[-1], radius=1.001 * wires[-1].radius)
    assert find_mirror(replace(BOWTIE, wires=wires).segments, (2,)) is None


@pytest.mark.parametrize(("element", "runs"), [(DIPOLE, 10), (LOPSIDED, 17)])
def test_pynec_drives_half_of_a_mirrored_model(element, runs):
    model = Array(element, layouts.uniform(17, 0.6, centre=[4, 5, 6])).as_nec()
    pynec = NecModel(model, C0)
    found = gap_by_gap(pynec, model, 2 * np.pi, None)
    assert pynec._runs == runs
    assert of_peak(found, pynec.admittance(model.gap_segments)) < 1e-6


@pytest.mark.parametrize("element", [BOWTIE.refined(2), emsim.lpda().refined(1.5)])
def test_the_own_fill_of_half_a_finer_mesh_gives_pynecs_currents(element):
    for frequency in (9e8, 2.5e9):
        own = MomentModel(element, 2 * np.pi * frequency / C0, None, "nec2", 1e-4)
        gaps = element.gap_segments
        assert of_peak(own.admittance(gaps), NecModel(element, frequency).admittance(gaps)) < 2e-4


@pytest.mark.parametrize(
    ("waves", "points"), [([1, 2, 2, 1], 21), ([1, 2j, -2j, -1], 21), ([1, 2, 2, 1.001], 41)]
)
@pytest.mark.parametrize("ground", [None, Ground("x", -0.3)])
def test_a_near_field_is_mirrored_only_if_the_currents_are(monkeypatch, ground, waves, points):
    array = Array(DIPOLE, np.add(COLUMN, [0, 7, 3]), ground=ground)
    solution, offsets = emsim.solve(array, C0), np.linspace(-2, 2, 41)
    middles = array.centre + np.array([[0.4, 0, 0], [0.05, 0.2, 0]])
    exact = solution.near_field(middles[:, None] + np.outer(offsets, [0, 0, 1]), waves)
    asked, direct = [], currents.near_field
    monkeypatch.setattr(currents, "near_field", lambda *x: asked.append(len(x[1])) or direct(*x))
    found = solution.radiator.near_field_on_lines(middles, array.frame.up, offsets, np.array(waves), 1e-4)
    assert asked == [2 * points]
    assert of_peak(found, exact) < 1e-4


@pytest.mark.parametrize("error", [1e-4, 1e-2])
@pytest.mark.parametrize("frequency", [9e8, 2.5e9])
def test_a_quick_near_field_keeps_within_its_error(frequency, error):
    array = Array(BOWTIE, layouts.density_taper(9, 2, 0.2, centre=[30, -40, 50]))
    solution, rng = emsim.solve(array, frequency), np.random.default_rng(1)
    points, waves = (
        array.centre + rng.uniform([-0.3, -0.02, -1.3], [0.8, 0.02, 1.3], (6000, 3)),
        np.arange(9) + 3j,
    )
    exact = solution.near_field(points, waves)
    misses = np.linalg.norm(solution.radiator.near_field(points, waves, error) - exact, axis=1)
    sizes = np.linalg.norm(exact, axis=1)
    assert 0 < (misses / np.maximum(sizes, np.median(sizes))).max() < error
