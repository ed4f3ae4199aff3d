"""Weights that make the coupled array radiate what the uncoupled one would."""

import numpy as np
import scipy.linalg

from emsim.constants import Complexes
from emsim.sequences import chunks
from emsim.solvers.solution import Solution

RIDGE = 1e-6
"""Pull towards the ideal weights, against a port's own pattern power. Below half-wave spacing some
combinations barely radiate, and an unrestrained fit would drive them hard."""


def compensate(solution: Solution, ideal: Complexes) -> Complexes:
    """Least-squares fit of the active element patterns to isolated element times array factor.

    The fit covers both polarisations over the principal cut of a linear array, or over the forward
    hemisphere of a planar one. The result has the available power of `ideal`.
    """
    directions = solution.array.aperture.coverage(solution.array.electrical_size(solution.wavelength))
    gram, pull = np.zeros(solution.s.shape, dtype=complex), np.zeros(len(ideal), dtype=complex)
    for part in chunks(len(directions), 2e6 / len(ideal)):
        patterns = solution.radiator.far_field(directions[part], None).reshape(-1, len(ideal))
        miss = solution.uncoupled().field(directions[part], ideal).ravel() - patterns @ ideal
        gram += patterns.conj().T @ patterns
        pull += patterns.conj().T @ miss
    gram[np.diag_indices_from(gram)] += RIDGE * gram.trace().real / len(ideal) + 1e-30
    fitted = ideal + scipy.linalg.cho_solve(scipy.linalg.cho_factor(gram), pull)
    return fitted * np.linalg.norm(ideal) / np.linalg.norm(fitted)
