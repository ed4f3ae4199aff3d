"""A whole array as plain NEC-2 cards: every wire a GW, and one EX for each port."""

import math
from collections.abc import Sequence
from dataclasses import replace

from emsim.formats.request import Request
from emsim.formats.text import one_line
from emsim.geometry.element import LOAD_KINDS, Gap
from emsim.registry import EXPORTS
from emsim.solvers.solution import AnyDrive, Solution

LEAST_VOLTS = 1e-15
"""Stands for a port at 0 V, which NEC-2 would drive with 1 V."""


def _card(name: str, whole: Sequence[int], reals: Sequence[float] = ()) -> str:
    # Nine digits keep the longest card within the 132 characters that nec2c reads.
    return " ".join([name, *map(str, whole), *(f"{0 if 0 < abs(x) < 1e-30 else x + 0.0:.9g}" for x in reals)])


def _address(*gaps: Gap) -> list[int]:
    return [number + 1 for gap in gaps for number in gap]


def deck_text(solution: Solution, excitation: AnyDrive = None, name: str = "array") -> str:
    """Each EX holds its port's terminal voltage, so any NEC-2 gives the excitation's currents."""
    array = solution.array
    whole = array.as_nec()
    lines = [
        f"CM emsim array: {one_line(name, 60)}",
        "CM One EX card for each port, in port order, in peak volts",
    ]
    if array.ground is not None and (array.ground.axis, array.ground.position) != ("z", 0):
        axes = {"x": "y, z, x", "y": "z, x, y", "z": "x, y, z"}[array.ground.axis]
        lines.append(f"CM x, y, z here are the study's {axes}, with its ground moved to z = 0")
    if array.ground is not None and array.ground.model == "mininec":
        lines.append("CM MININEC-type ground: GN 1 for the currents, GD and RP 3 for the pattern")
        if array.ground.radials:
            lines.append("CM Its radial screen is left out")
    if solution.formulation != "nec2":
        lines.append(f"CM The volts are from the {solution.formulation} formulation; NEC-2's currents differ")
    lines.append("CE")
    for tag, wire in enumerate(whole.wires, 1):
        ends = [round(x, 12) for x in (*wire.start, *wire.end)]
        lines.append(_card("GW", [tag, wire.segments], [*ends, wire.radius]))
    flag, kind, soil = (
        (0, (), ()) if array.ground is None else array.ground.cards(2 * math.pi / solution.wavelength)
    )
    lines.append(_card("GE", [flag]))
    if whole.extended_kernel:
        lines.append("EK 0")
    if array.ground is not None:
        lines.append(_card("GN", [*kind, 0, 0], soil) if any(soil) else _card("GN", kind[:1]))
    for load in whole.loads:
        lines.append(
            _card(
                "LD", [LOAD_KINDS.index(load.kind), load.wire + 1, load.first + 1, load.last + 1], load.values
            )
        )
    for line in whole.lines:
        shunts = [part for y in (line.shunt_start, line.shunt_end) for part in (y.real, y.imag)]
        values = [-line.impedance if line.crossed else line.impedance, whole.line_length(line), *shunts]
        lines.append(_card("TL", _address(line.start, line.end), values))
    for network in whole.networks:
        values = [part for y in (network.y11, network.y12, network.y22) for part in (y.real, y.imag)]
        lines.append(_card("NT", _address(network.start, network.end), values))
    lines.append(_card("FR", [0, 1, 0, 0], [solution.frequency / 1e6, 0]))
    for port, volts in zip(whole.ports, solution.port_voltages(excitation), strict=True):
        volts = volts if abs(volts) > LEAST_VOLTS else complex(LEAST_VOLTS)
        lines.append(_card("EX", [0, *_address(port.gap), 0], [volts.real, volts.imag]))
    run = ["XQ"]
    if (
        array.ground is not None and array.ground.model == "mininec"
    ):  # a cliff of no radius: all is the second medium
        medium = replace(array.ground, model="reflection").cards(2 * math.pi / solution.wavelength)[2][:2]
        run = [_card("GD", [0, 0, 0, 0], [*medium, 0, 0]), "RP 3 19 73 1000 0 0 5 5"]
    elif array.ground is not None and array.ground.radials:
        run = ["RP 4 19 73 1000 0 0 5 5"]
    return "\n".join([*lines, *run, "EN", ""])


@EXPORTS("nec")
def _export(request: Request) -> str:
    return deck_text(*request.only("a NEC deck"), request.title)
