"""Touchstone 1.1 for any number of ports, written by scikit-rf."""

from collections.abc import Sequence

from emsim.constants import Complexes
from emsim.errors import InputError
from emsim.formats.request import Request
from emsim.formats.text import one_line
from emsim.registry import EXPORTS
from emsim.solvers.solution import as_network


def touchstone_text(frequencies: Sequence[float], s: Complexes, impedance: float, name: str) -> str:
    """`s` is (frequencies, ports, ports)."""
    network = as_network(frequencies, s, impedance)
    network.comments = f" emsim array: {one_line(name)}\n Ordered by element, then within the element"
    return str(network.write_touchstone("array", return_string=True, skrf_comment=False, form="ri"))


@EXPORTS("touchstone")
def _export(request: Request) -> str:
    if request.port is not None:
        raise InputError("a Touchstone file holds every port; leave out --port")
    if request.path.suffix.lower() != (suffix := f".s{request.array.port_count}p"):
        request.warn(f"readers take the number of ports from the file's name, so end it in {suffix}")
    return touchstone_text(request.frequencies, request.s(), request.array.reference_impedance, request.name)
