"""The waves at an array's ports, and where they aim."""

from dataclasses import dataclass

import numpy as np

from emsim.constants import Complexes


@dataclass(frozen=True, eq=False)
class Drive:
    """`aim` is the elevation and azimuth from boresight that the waves are meant for, in degrees."""

    waves: Complexes
    aim: tuple[float, float] = (0.0, 0.0)


def wave_ratio(reflected: Complexes, incident: Complexes) -> Complexes:
    """Reflected over incident waves; NaN where there is no drive."""
    driven = np.abs(incident) > 1e-12 * np.abs(incident).max()
    return np.divide(reflected, incident, out=np.full_like(incident, np.nan), where=driven)
