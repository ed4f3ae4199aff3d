"""One antenna solved with the sources that a NEC deck gives it, over any of NEC-2's grounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emsim.constants import C0, ETA0, Complexes, Floats
from emsim.errors import InputError, SolverError
from emsim.geometry.array import Array
from emsim.geometry.checks import Finding, check_ground, check_mesh, check_wiring, require_sound
from emsim.geometry.element import Element
from emsim.geometry.layout import Ground
from emsim.solvers.cost import nec_cost, require_memory
from emsim.solvers.network import gap_impedance
from emsim.solvers.pynec import NecGround, NecModel
from emsim.solvers.solution import decibels

NEC_C0 = 299.8e6
"""NEC-2's speed of light. A deck was tuned with it, and a sharp resonance shows the difference."""
SOMMERFELD_HEIGHT = 0.1
"""Wavelengths below which PyNEC's Sommerfeld ground goes wrong."""
REFLECTION_HEIGHT = 0.2
"""Wavelengths below which reflection coefficients are a rough model of the ground."""


@dataclass(frozen=True)
class Source:
    tag: int
    segment: int
    value: complex  # peak volts, or amperes
    current: bool = False


@dataclass(frozen=True, eq=False)
class Setup:
    element: Element  # with a port for each source
    sources: tuple[Source, ...]
    ground: NecGround | None
    interaction_range: float


@dataclass(frozen=True, eq=False)
class Driven:
    """The result at one frequency. Gain counts the accepted power."""

    frequency: float
    sources: tuple[Source, ...]
    impedances: Complexes
    gain_dbi: float
    theta_deg: float
    phi_deg: float
    power_balance: float
    elevation_cut: Floats  # (2, n): angle from the zenith in the peak's plane, and dBi
    azimuth_cut: Floats  # (2, n): phi on the peak's cone, and dBi


def setup_warnings(setup: Setup, frequencies: Sequence[float]) -> Iterator[str]:
    """Raise what makes the model unsolvable; yield what makes it doubtful. Decks break rules on purpose."""
    element, ground = setup.element, setup.ground
    if not setup.sources:
        raise InputError("there is no source; add an EX 0 card")
    cost = nec_cost(element.segment_count, len(element.gaps))
    require_memory(cost.memory, f"{element.segment_count:,} segments", "use fewer segments")
    findings: list[Finding] = [
        f if f.coincident else replace(f, severity="warning") for f in check_wiring(element)
    ]
    if ground is not None:
        findings += check_ground(Array(element, ground=Ground()))
    require_sound(findings)
    findings += check_mesh(element, min(frequencies), max(frequencies), element.extended_kernel)
    yield from (finding.message.removeprefix(f"{element.name}: ") for finding in findings)
    if ground is None:
        return
    segments = element.segments
    touching = Ground().contacts(segments).any()
    height = max(0.0, segments.ends[:, 2].min()) * min(frequencies) / C0
    if touching and not ground.connected:
        yield (
            "a wire ends on the ground, but GE is not 1, so no current passes into it; use GE 1 to connect it"
        )
    if touching and ground.connected and ground.model != 1:
        yield "a wire ends on real ground, a contact that NEC-2 models poorly; use GN 1, or raised radials"
    if ground.model == 2 and height < SOMMERFELD_HEIGHT:
        yield (
            f"wires come within {height:.2g} wavelength of a Sommerfeld ground (GN 2), and below "
            f"{SOMMERFELD_HEIGHT} "
            "wavelength PyNEC's results can be badly wrong; check them in another program, or "
            "raise the antenna"
        )
    # Beyond a wavelength NEC-2 changes to Norton's approximation, which programs implement differently.
    reach = np.linalg.norm([*np.ptp(segments.ends[:, :2], axis=0), 2 * segments.ends[:, 2].min()])
    if ground.model == 2 and SOMMERFELD_HEIGHT <= height < 0.5 and reach * max(frequencies) / C0 > 0.95:
        yield (
            f"the antenna spans a wavelength or more, {height:.2g} wavelength over a Sommerfeld ground "
            "(GN 2), where "
            "NEC-2 programs can disagree widely; compare with GN 0 to see how much the ground model matters"
        )
    if ground.model == 0 and height < REFLECTION_HEIGHT and not touching:
        yield (
            f"wires come within {height:.2g} wavelength of a reflection-coefficient ground (GN 0), "
            "which is only "
            f"approximate below {REFLECTION_HEIGHT} wavelength"
        )


def _terminals(setup: Setup, k: float, model: NecModel) -> tuple[Complexes, Complexes]:
    """Voltages at all gaps, and the sources' currents."""
    element, count, shunt = setup.element, len(setup.sources), 0.02
    # A shunt across each source keeps the nodal matrix regular; its current is taken out again.
    z = gap_impedance(element, k, model.admittance(element.gap_segments)[element.gap_segments], shunt)[
        :, :count
    ]
    currents = np.eye(count) - shunt * z[:count]
    given = np.where([[source.current] for source in setup.sources], currents, z[:count])
    try:
        injected = np.linalg.solve(given, np.array([source.value for source in setup.sources], dtype=complex))
    except np.linalg.LinAlgError:
        raise SolverError("the sources contradict each other through their lines or networks") from None
    return z @ injected, currents @ injected


def solve_driven(setup: Setup, frequency: float) -> Driven:
    element, k = setup.element, 2 * np.pi * frequency / NEC_C0
    model = NecModel(element, frequency * C0 / NEC_C0, setup.ground, setup.interaction_range)
    voltages, currents = _terminals(setup, k, model)
    at_sources = voltages[: len(currents)]
    power = float(np.vdot(currents, at_sources).real) / 2
    if not (np.isfinite(power) and 0 < np.abs(voltages).max() < 1e100):
        raise SolverError("the solution is not finite; check the dimensions, loads and networks")
    scale = np.abs(voltages).max()
    model.drive(element.gap_segments, voltages / scale)
    top = 180.0 if setup.ground is None else 89.99

    def gain(theta: Floats, phi: Floats) -> Floats:
        values = 2 * np.pi / ETA0 * np.nan_to_num(model.intensity(theta, phi)) * scale**2
        return values / power if power > 0 else 0 * values

    # The pattern's detail follows the size of what radiates, which a remote dummy wire does not.
    centres = element.segments.centres
    size = k * np.linalg.norm(np.ptp(np.percentile(centres, [2, 98], axis=0), axis=0))
    size += 0 if setup.ground is None else 2 * k * np.percentile(centres[:, 2], 98)
    rings = int(np.clip(size + 12, 18, 120))
    theta, phi = (np.arange(rings) + 0.5) * top / rings, np.arange(2 * rings) * 180 / rings
    sphere = gain(theta, phi)
    balance = float(np.sin(np.radians(theta)) @ sphere.mean(axis=1)) * np.radians(top / rings) / 2
    row, column = np.unravel_index(np.argmax(np.round(sphere / (sphere.max() or 1), 9)), sphere.shape)
    best, span = (theta[row], phi[column]), 180 / rings
    for _ in range(3):
        theta = np.linspace(max(0, best[0] - span), min(top, best[0] + span), 9)
        phi = np.linspace(best[1] - span, best[1] + span, 9)
        patch = gain(theta, phi)
        patch[:, 4] *= 1 + 1e-9  # an omnidirectional pattern stays where it is
        row, column = np.unravel_index(patch.argmax(), patch.shape)
        best, span = (theta[row], phi[column]), span / 4
    down, round_ = np.linspace(0, top, 91), np.linspace(0, 360, 181)
    front, back = gain(down, np.array([best[1], best[1] + 180])).T
    impedances = np.divide(
        at_sources, currents, out=np.full(len(currents), np.inf, complex), where=currents != 0
    )
    return Driven(
        frequency,
        setup.sources,
        impedances,
        float(decibels(patch.max())) if power > 0 else np.nan,
        float(best[0]),
        float(best[1] % 360),
        balance if power > 0 else np.nan,
        np.array([np.r_[-down[::-1], down], decibels(np.r_[back[::-1], front])]),
        np.array([round_, decibels(gain(np.array([best[0]]), round_)[0])]),
    )
