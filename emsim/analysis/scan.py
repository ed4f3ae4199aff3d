"""Active match and realised gain as the beam is scanned."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from emsim.analysis.excitation import Excitation
from emsim.constants import Complexes, Floats, Indices
from emsim.solvers.drive import wave_ratio
from emsim.solvers.solution import Solution, decibels, gain_dbi


def reflection_db(reflection: ArrayLike) -> Floats:
    return decibels(np.abs(reflection) ** 2)


def vswr(reflection: ArrayLike) -> Floats:
    """Infinite where a port gives back as much as it is sent, or more."""
    size = np.abs(reflection)
    return np.divide(1 + size, 1 - size, out=np.where(np.isnan(size), np.nan, np.inf), where=size < 1)


@dataclass(frozen=True, eq=False)
class Scan:
    angles: Floats
    reflection: Complexes  # (angles, ports); NaN at undriven ports
    realized_gain_dbi: Floats  # towards the scan angle

    @property
    def worst_port(self) -> Indices:
        """The index of the worst-matched port at each angle."""
        return np.nanargmax(np.round(np.abs(self.reflection), 9), axis=1)

    @property
    def worst_s11_db(self) -> Floats:
        return reflection_db(np.nanmax(np.abs(self.reflection), axis=1))

    @property
    def worst_vswr(self) -> Floats:
        return vswr(np.nanmax(np.abs(self.reflection), axis=1))


def scan(solution: Solution, excitation: Excitation | None = None, angles: ArrayLike | None = None) -> Scan:
    """Steer the excitation to each angle from broadside (default: -60 to 60 degrees)."""
    x = np.linspace(-60, 60, 61) if angles is None else np.atleast_1d(np.asarray(angles, dtype=float))
    design, array = excitation or Excitation(), solution.array
    if design.compensate or design.drive == "voltage" or design.null_fill is not None:
        waves = np.array([design.steered(angle).waves(solution) for angle in x])
    else:
        base = design.steered(0).changed(azimuth_deg=0.0)
        weights = base.ideal(array, solution.frequency) / base.steering_phases(
            array, solution.frequency, np.zeros(())
        )
        waves = weights * design.steering_phases(array, solution.frequency, x)
    reflection = wave_ratio(waves @ solution.s.T, waves)
    fields = solution.radiator.far_field(array.aperture.direction(x, design.azimuth_deg), waves.T)
    towards = np.einsum("aca->ac", fields) / np.linalg.norm(waves, axis=1, keepdims=True)
    return Scan(x, reflection, gain_dbi(towards, 1.0))
