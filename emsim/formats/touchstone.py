"""Touchstone 1.1 for any number of ports, written by scikit-rf."""

from collections.abc import Sequence

import numpy as np

from emsim.constants import Complexes
from emsim.formats.text import one_line


def touchstone_text(frequencies: Sequence[float], s: Complexes, impedance: float, name: str) -> str:
    """`s` is (frequencies, ports, ports)."""
    import skrf  # it brings pandas, which no other command should wait for

    network = skrf.Network(
        frequency=skrf.Frequency.from_f(np.array(frequencies), unit="Hz"), s=s, z0=impedance
    )
    network.comments = f" emsim array: {one_line(name)}\n Ordered by element, then within the element"
    return str(network.write_touchstone("array", return_string=True, skrf_comment=False, form="ri"))
