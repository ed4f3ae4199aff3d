"""Touchstone 1.1 for any number of ports, written by scikit-rf."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from emsim.analysis.feed import Nodes, Part, network
from emsim.analysis.receiver import Receiver
from emsim.constants import Complexes
from emsim.errors import InputError
from emsim.formats.request import Request
from emsim.formats.text import one_line, read_text
from emsim.registry import EXPORTS, FEED_PARTS
from emsim.solvers.solution import as_network

if TYPE_CHECKING:
    import skrf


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


def read_touchstone(path: str | Path) -> "skrf.Network":
    """With any noise parameters. It is read as text, as scikit-rf's own loader would first try pickle."""
    import skrf

    stream = io.StringIO(read_text(Path(path)))
    stream.name = Path(path).name.lower()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            (found := skrf.Network()).read_touchstone(stream)
        if (
            not len(found.f)
            or not np.isfinite(found.s).all()
            or (np.diff(found.f) <= 0).any()
            or found.z0.real.min() <= 0
        ):
            raise ValueError("it needs finite values at rising frequencies")
    except Exception as error:  # scikit-rf raises whatever its parsing meets
        raise InputError(
            f"{path}: this is not a sound Touchstone file ({str(error)[:80]}); check it, and name it "
            ".sNp for N ports"
        ) from None
    return found


@FEED_PARTS("touchstone")
def touchstone_part(nodes: Nodes, file: Path) -> Part:
    return network(nodes, read_touchstone(file), Path(file).name)


def read_receiver(path: str | Path) -> Receiver:
    """An amplifier from a two-port's file with noise parameters."""
    return Receiver.of(read_touchstone(path), Path(path).name)
