import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from emsim import InputError, distributions, layouts
from emsim.report.papers.density import TABLE_1


def test_positions_agree_with_table_1_but_for_its_one_outlier():
    ours = np.array([layouts.density_taper(31, 21, p).positions[16:, 2] for p in (0.5, 0.4, 0.3, 0.2, 0.1)])
    miss = np.abs(ours - np.array([TABLE_1[f"DTA{n}"] for n in range(1, 6)]) / 1000)
    assert np.argwhere(miss > 0.001).tolist() == [[4, 0]]
    assert ours[4, 0] == pytest.approx(0.502, abs=5e-4)


@given(st.integers(2, 60), st.floats(0, 3))
def test_a_density_taper_is_ordered_symmetric_and_of_the_given_length(count, pedestal):
    z = layouts.density_taper(count, 5.0, pedestal).positions[:, 2]
    assert (np.diff(z) > 0).all()
    np.testing.assert_allclose(z, -z[::-1], atol=1e-9)
    assert z[-1] == pytest.approx(2.5)


@pytest.mark.parametrize("count", [6, 7])
@pytest.mark.parametrize(
    "ramp",
    [lambda x: x + 0.5, lambda x: math.fabs(x + 0.5), [0, 1], distributions.sampled([2, 0, 1], [9, 1, 5])],
)
def test_equal_areas_under_a_ramp_follow_the_square_root(count, ramp):
    edges = np.sqrt(np.linspace(0, 1, count + 1))
    middles = (edges[1:] + edges[:-1]) / 2
    expected = (middles - middles[0]) / np.ptp(middles) - 0.5
    np.testing.assert_allclose(
        layouts.density_taper(count, 1, distribution=ramp).positions[:, 2], expected, atol=1e-7
    )


def test_a_taylor_density_gives_its_first_sidelobe():
    z = layouts.density_taper(200, 100, distribution=distributions.taylor(25, 4)).positions[:, 2]
    factor = np.abs(np.exp(2j * np.pi * np.outer(np.linspace(0.0145, 0.05, 800), z)).mean(axis=1))
    assert 20 * np.log10(factor.max()) == pytest.approx(-25.3, abs=0.4)


@pytest.mark.parametrize(
    "options", [{"pedestal": -0.1}, {"distribution": lambda x: x}, {"distribution": [1, -1, 1]}]
)
def test_a_negative_density_is_refused(options):
    with pytest.raises(InputError, match="negative"):
        layouts.density_taper(9, 1, **options)


def nearest(layout):
    return KDTree(layout.positions).query(layout.positions, 2)[0][:, 1]


def test_planar_layouts_have_their_spacings():
    np.testing.assert_allclose(np.ptp(layouts.grid(3, 4, 0.5, 0.7).positions, axis=0), [0, 1.5, 1.4])
    triangle = layouts.triangular_grid(5, 5, 0.6)
    assert len(KDTree(triangle.positions).query_ball_point(triangle.positions[12], 0.6001)) == 7
    np.testing.assert_allclose(nearest(triangle), 0.6)
    np.testing.assert_allclose(nearest(layouts.rings([1, 6], [0, 0.8])), 0.8)


def test_a_tapered_sunflower_is_denser_in_the_middle():
    even, tapered = layouts.sunflower(400, 10), layouts.sunflower(400, 10, 0.2)
    assert np.linalg.norm(tapered.positions, axis=1).max() == pytest.approx(10)
    assert (np.linalg.norm(even.positions, axis=1) < 5).sum() == 100
    density_ratio = (nearest(tapered)[-20:].mean() / nearest(tapered)[5:25].mean()) ** 2
    assert density_ratio == pytest.approx(1.18 / 0.3, rel=0.2)
