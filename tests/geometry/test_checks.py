import numpy as np
import pytest
from support import C0

import emsim
from emsim import Array, Element, Ground, Port, Wire
from emsim.geometry.proximity import encounters
from emsim.geometry.segments import Segments

DIPOLE = emsim.dipole(0.5, 0.001)


def with_wire(start, end, segments=11):
    return Array(Element((*DIPOLE.wires, Wire(start, end, 0.001, segments, "the stray")), (Port((0, 10)),)))


@pytest.mark.parametrize(
    ("array", "severity", "words"),
    [
        (Array(emsim.dipole(0.5, 0.001, 3)), "warning", "the dipole has segments 0.167 wavelength long"),
        (Array(emsim.dipole(2, 0.001, 3)), "error", "the dipole has segments 0.667 wavelength long"),
        (Array(emsim.dipole(0.5, 0.02, 21)), "warning", "the dipole has segments only 1.2 radii long"),
        (with_wire((0, 0, 0.1), (0, 0, 0.6)), "error", "the dipole overlaps the stray"),
        (with_wire((-0.2, 0, 0.003), (0.2, 0, 0.003)), "warning", "the dipole cuts through the stray"),
        (
            Array(DIPOLE, [[0, 0, 0], [0, 0, 0.4]]),
            "error",
            "the dipole of element 1 and the dipole of element 2 collide",
        ),
        (Array(DIPOLE, [[0, 0, 0], [0, 0.0015, 0]]), "error", "collide"),
        (Array(DIPOLE, [[0, 0, 0], [0, 0, 0]]), "error", "collide"),
        (Array(DIPOLE, [[0, 0, 0], [0, 0, 0.5]]), "warning", "joins them"),
        (
            Array(DIPOLE, [[0, 0, 1], [0, 1, 0.2]], ground=Ground()),
            "error",
            "the dipole of element 2 goes below",
        ),
        (Array(DIPOLE, ground=Ground("x")), "error", "lies in the ground plane"),
    ],
)
def test_each_fault_names_its_wire(array, severity, words):
    (finding,) = emsim.check(array, C0)
    assert finding.severity == severity
    assert words in finding.message


def test_the_unmodified_lpda_nearly_touches_in_dta5_and_the_bowtie_does_not():
    layout = emsim.layouts.density_taper(31, 6.99516, 0.1)
    (finding,) = emsim.check(Array(emsim.lpda(), layout), 900e6)
    assert "dipole 6 of element 15 and dipole 6 of element 16" in finding.message
    assert "1.26 mm" in finding.message
    assert emsim.check(Array(emsim.bowtie_lpda(), layout), [900e6, 2500e6]) == []


def test_solve_refuses_an_unsound_model():
    with pytest.raises(emsim.ModelError, match="collide"):
        emsim.solve(Array(DIPOLE, [[0, 0, 0], [0, 0, 0.4]]), C0)


def test_distances_between_segments_match_a_dense_search():
    rng = np.random.default_rng(3)
    a, b = (Segments(rng.normal(size=(12, 3)), rng.normal(size=(12, 3)), np.zeros(12)) for _ in range(2))
    found, t = encounters(a, b, 50.0), np.linspace(0, 1, 400)[:, None]
    assert len(found.gap) == 144
    for i, j, gap in zip(found.first, found.second, found.gap, strict=True):
        p, q = a.start[i] + t * (a.end[i] - a.start[i]), b.start[j] + t * (b.end[j] - b.start[j])
        assert gap == pytest.approx(np.linalg.norm(p[:, None] - q, axis=2).min(), abs=5e-3)


def test_a_heap_of_elements_is_refused_without_listing_every_pair():
    with pytest.raises(emsim.ModelError, match="thousands of elements overlap"):
        emsim.check(Array(DIPOLE, np.zeros((20_000, 3))), C0)
