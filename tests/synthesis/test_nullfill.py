import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emsim import InputError, nullfill, tapers

UNIFORM = np.ones(20)


@pytest.mark.parametrize(
    ("epsilon", "exact", "estimate"), [(0.01, 20.1, 21.0), (0.03, 10.9, 11.4), (0.1, 2.7, 1.0)]
)
def test_depth_of_the_middle_null_and_its_estimate(epsilon, exact, estimate):
    assert nullfill.null_depths(nullfill.fill_nulls(UNIFORM, epsilon), UNIFORM)[10] == pytest.approx(
        exact, abs=0.1
    )
    assert nullfill.estimated_depth(20, epsilon) == pytest.approx(estimate, abs=0.1)


def test_the_estimate_says_when_it_is_out_of_range():
    assert np.isnan(nullfill.estimated_depth(40, 0.1))


def test_ripple_of_the_linear_slope_and_of_moved_roots():
    slope, moved = (
        np.sort(nullfill.ripple(tapers.slope(16))),
        np.sort(nullfill.ripple(nullfill.fill_nulls(np.ones(16), 0.1, signs="outward"))),
    )
    assert slope[-1] < 1
    # The reference values leave out the deepest dip, at psi = pi, where a scan from -pi to pi has its ends.
    assert (slope[-2], moved[0], moved[-2]) == pytest.approx((0.42, 1.1, 3.7), abs=0.1)


@settings(max_examples=25)
@given(st.integers(3, 150), st.floats(0, 0.1))
def test_moving_every_root_outwards_is_an_exponential_taper(count, epsilon):
    filled = nullfill.fill_nulls(np.ones(count), epsilon, signs="outward")
    np.testing.assert_allclose(filled, (1 + epsilon) ** -np.arange(count), atol=1e-9)


def test_the_papers_signs_keep_the_peak_near_the_middle():
    peaks = [
        np.abs(nullfill.fill_nulls(tapers.chebyshev(20, 40), 0.1, signs=signs)).argmax()
        for signs in ("symmetric", "outward")
    ]
    assert peaks[0] in (9, 10)
    assert peaks[1] < 9


def test_a_null_filled_until_no_dip_is_left_has_no_depth():
    assert set(nullfill.null_depths(nullfill.fill_nulls(np.ones(40), 0.3), np.ones(40)).values()) == {0}


def test_only_the_chosen_nulls_are_filled():
    base = tapers.chebyshev(16, 30)
    depths = nullfill.null_depths(nullfill.fill_nulls(base, 0.05, [-1, -2, -3]), base)
    assert sorted(number for number, depth in depths.items() if depth < 60) == [-3, -2, -1]


@pytest.mark.parametrize("base", [UNIFORM, tapers.taylor(13, 28), tapers.triangular(12, "zero")])
def test_the_inverse_gives_the_wanted_depth(base):
    filled = nullfill.fill_nulls(base, nullfill.epsilon_for_depth(base, 8))
    assert nullfill.ripple(filled).max() == pytest.approx(8, abs=0.01)


@pytest.mark.parametrize("depth", [0, 500])
def test_an_unreachable_depth_gives_the_range(depth):
    with pytest.raises(InputError, match="out of reach"):
        nullfill.epsilon_for_depth(UNIFORM, depth)
