import numpy as np
import pytest

import emsim
from emsim import InputError


def test_lpda_by_scaling_is_the_papers_table_before_rounding():
    scaled, table = emsim.lpda(tau=0.77, apex_angle=50, count=6, longest=0.166), emsim.lpda()
    for ours, theirs in zip(scaled.wires, table.wires, strict=True):
        np.testing.assert_allclose(ours.end, theirs.end, atol=1e-3)


def test_lpda_is_fed_at_the_front_through_crossed_lines():
    element = emsim.lpda([0.3, 0.1, 0.2], [0.6, 0.2, 0.4], feeder_impedance=80, termination=100)
    assert [wire.length for wire in element.wires] == pytest.approx([0.1, 0.2, 0.3])
    np.testing.assert_allclose(element.port_points, [[0, 0, 0]], atol=1e-15)
    assert [(line.crossed, line.impedance) for line in element.lines] == [(True, 80)] * 2
    assert element.lines[-1].shunt_end == 0.01
    assert not element.lossless


def test_bowtie_has_the_papers_size_and_no_free_end():
    element = emsim.bowtie_lpda()
    bowtie = slice(element.offsets[5], None)
    ends = np.concatenate([element.segments.start[bowtie], element.segments.end[bowtie]])
    assert np.ptp(ends, axis=0) == pytest.approx([0.019, 0, 0.128])
    assert (np.bincount(element.segments.nodes) == 1).sum() == 10  # the five dipoles' tips
    assert emsim.check(emsim.Array(element), [900e6, 2500e6]) == []


def test_refining_keeps_the_ports_and_lines_in_place():
    element = emsim.bowtie_lpda()
    finer = element.refined(2)
    assert finer.segment_count > 1.5 * element.segment_count
    np.testing.assert_allclose(*(e.segments.centres[e.gap_segments] for e in (finer, element)), atol=1e-12)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: emsim.dipole(0.5, 0.001, 10), "use 11"),
        (lambda: emsim.dipole(-1, 0.001), "length must be above zero"),
        (lambda: emsim.lpda(tau=0.8), "both tau and apex_angle"),
        (lambda: emsim.lpda(tau=1.2, apex_angle=40), "between 0 and 1"),
        (lambda: emsim.lpda([0.1, 0.2], [0.1]), "same number"),
        (lambda: emsim.bowtie_lpda(stem_length=0.2), "less than"),
        (lambda: emsim.Wire((0, 0, 0), (0, 0, 0), 0.001), "no length"),
        (lambda: emsim.Element(emsim.dipole(1, 0.001).wires, [emsim.Port((0, 99))]), "no segment"),
        (lambda: emsim.Array(emsim.rod(1, 0.001)), "no port"),
        (lambda: emsim.Array([emsim.dipole(1, 0.001)] * 2, np.eye(3)), "repeat evenly"),
        (lambda: emsim.Patch(0.06, 0.05, 0.001, 3, (0.04, 0)), "on the patch"),
    ],
)
def test_impossible_dimensions_are_named(build, words):
    with pytest.raises(InputError, match=words):
        build()
