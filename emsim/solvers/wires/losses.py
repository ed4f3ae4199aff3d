"""The impedance of loaded wires, and the power lost in them and in an element's networks."""

import numpy as np
from scipy.special import ive

from emsim.constants import C0, ETA0, Complexes, Floats
from emsim.geometry.array import Array
from emsim.geometry.element import Element, Load
from emsim.solvers.wires.network import nodal_matrix


def _load_impedance(load: Load, omega: float, length: float, radius: float) -> complex:
    if load.kind == "impedance":
        return complex(*load.values[:2])
    if load.kind == "conductivity":  # the internal impedance of a round wire (Schelkunoff, 1934)
        gamma = np.sqrt(1j * omega * ETA0 / C0 * load.values[0])
        ratio = ive(0, gamma * radius) / ive(1, gamma * radius) if abs(gamma * radius) < 1e6 else 1
        return length * gamma / (2 * np.pi * radius * load.values[0]) * ratio
    # NEC-2 multiplies all three values by the length, even the capacitance.
    resistance, inductance, capacitance = (
        x * length if load.kind.endswith("metre") else x for x in load.values
    )
    parts = [resistance, 1j * omega * inductance, capacitance and 1 / (1j * omega * capacitance)]
    return (
        sum(parts)
        if load.kind.startswith("series")
        else 1 / (sum(1 / part for part in parts if part) or 1e-30)
    )


def segment_impedances(element: Element, k: float) -> Complexes:
    """Ohms in series with each segment."""
    out = np.zeros(element.segment_count, dtype=complex)
    for load in element.loads:
        wire, first = element.wires[load.wire], element.index((load.wire, load.first))
        out[first : first + load.last - load.first + 1] += _load_impedance(
            load, k * C0, wire.length / wire.segments, wire.radius
        )
    return out


def _network_loss(
    element: Element, k: float, currents: Complexes, volts: Complexes, amperes: Complexes
) -> Floats:
    """Of each copy, from its wires' `currents` and its ports' values, each (copies, ...).

    It is what enters the networks at the gaps, whose voltages follow from those by nodal analysis.
    """
    system, gaps, ports = nodal_matrix(element, k), len(element.gaps), len(element.ports)
    entering = np.zeros((len(system), len(currents)), dtype=complex)
    entering[:gaps] = -currents[:, element.gap_segments].T
    entering[:ports] += amperes.T
    known = np.vstack([system, np.eye(ports, len(system)) / ETA0]), np.vstack([entering, volts.T / ETA0])
    voltages = np.linalg.lstsq(*known)[0][:gaps]
    return (voltages.conj() * entering[:gaps]).real.sum(axis=0) / 2


def wire_loss(array: Array, k: float, currents: Complexes, volts: Complexes, amperes: Complexes) -> float:
    """Watts, from the `currents` at all segments' centres and the values at all ports."""
    total = 0.0
    for index, element in enumerate(array.wire_kinds):
        members = np.flatnonzero(array.kind_of == index)
        own = currents[array.segment_offsets[members, None] + np.arange(element.segment_count)]
        total += (np.abs(own) ** 2 @ segment_impedances(element, k).real).sum() / 2
        if element.has_lossy_network:
            ports = array.port_offsets[members, None] + np.arange(len(element.ports))
            total += _network_loss(element, k, own, volts[ports], amperes[ports]).sum()
    if array.structure is not None:
        total += (
            np.abs(currents[array.segment_offsets[-1] :]) ** 2
            @ segment_impedances(array.structure, k).real
            / 2
        )
    return float(total)
