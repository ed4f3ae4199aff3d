"""One antenna solved with the sources that a NEC deck gives it, over any of NEC-2's grounds."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from emsim.constants import C0, Complexes, Floats
from emsim.errors import InputError, SolverError
from emsim.geometry.array import Array
from emsim.geometry.checks import Finding, check_ground, check_mesh, check_wiring, require_sound
from emsim.geometry.element import Element
from emsim.geometry.frame import X, spherical
from emsim.geometry.ground import Ground
from emsim.solvers.cost import nec_cost, require_memory
from emsim.solvers.drive import impedances, source_waves
from emsim.solvers.far_field import decibels
from emsim.solvers.peak import Peak
from emsim.solvers.power import PowerBudget
from emsim.solvers.solution import Solution
from emsim.solvers.sphere import Sphere
from emsim.solvers.task import Method
from emsim.solvers.whole import solve_whole

NEC_C0 = 299.8e6
"""NEC-2's speed of light. A deck was tuned with it, and a sharp resonance shows the difference."""
REFLECTION_HEIGHT = 0.2
"""Wavelengths below which reflection coefficients are a rough model of the ground."""
MOST_SPAN = 100
"""Wavelengths up to which the pattern is sampled in full."""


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
    ground: Ground | None
    interaction_range: float


@dataclass(frozen=True, eq=False)
class Driven:
    """The result at one frequency. Its gain, angles and axial ratio are those of the peak."""

    frequency: float
    sources: tuple[Source, ...]
    voltages: Complexes
    currents: Complexes
    peak: Peak
    axial_ratio_db: float
    hand: str  # of the stronger circular component; "linear" if neither is
    power: PowerBudget
    elevation_cut: Floats  # (2, n): angle from the zenith in the peak's plane, and dBi
    azimuth_cut: Floats  # (2, n): phi on the peak's cone, and dBi
    remedy: str  # if the power balance fails

    @property
    def impedances(self) -> Complexes:
        return np.where(np.isnan(found := impedances(self.voltages, self.currents)), np.inf, found)

    @property
    def powers(self) -> Floats:
        return (self.voltages * self.currents.conj()).real / 2

    @property
    def gain_dbi(self) -> float:
        return self.peak.gain_dbi

    @property
    def theta_deg(self) -> float:
        return self.peak.theta_deg

    @property
    def phi_deg(self) -> float:
        return self.peak.phi_deg

    @property
    def power_balance(self) -> float:
        return self.power.radiated / self.power.accepted

    def figures(self) -> dict[str, float]:
        """By their names in the JSON and the CSV file."""
        return asdict(self.peak) | {
            "power_balance": self.power_balance,
            "efficiency": self.power.efficiency,
            "wire_loss_share": self.power.wire_loss / self.power.accepted,
            "ground_loss_share": self.power.ground_loss / self.power.accepted,
            "power_accounted": self.power.accounted,
            "axial_ratio_db": self.axial_ratio_db,
        }


def setup_warnings(setup: Setup, frequencies: Sequence[float], formulation: str) -> Iterator[str]:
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
        findings += check_ground(Array(element, ground=ground))
    require_sound(findings)
    findings += check_mesh(element, min(frequencies), max(frequencies), element.extended_kernel, formulation)
    yield from (finding.message.removeprefix(f"{element.name}: ") for finding in findings)
    if ground is None:
        return
    segments = element.segments
    touching = ground.contacts(segments).any()
    height = max(0.0, segments.ends[:, 2].min()) * min(frequencies) / C0
    if touching and not ground.connected:
        yield (
            "a wire ends on the ground, but GE is not 1, so no current passes into it; use GE 1 to connect it"
        )
    if touching and ground.connected and ground.radials and ground.is_approximate:
        yield "a wire ends on real ground under a radial screen, whose loss NEC-2 leaves out of the impedance"
    # Beyond a wavelength NEC-2 changes to Norton's approximation, which programs implement differently.
    span = np.linalg.norm([*np.ptp(segments.ends[:, :2], axis=0), 2 * segments.ends[:, 2].min()])
    if formulation != "nec2":
        if ground.is_approximate:
            taken = ground.for_currents().describe()
            yield f"this formulation has no GN 0, so the currents are those over {taken}"
        return
    if ground.is_sommerfeld and height < 0.5 and span * max(frequencies) / C0 > 0.95:
        yield (
            f"the antenna spans a wavelength or more, {height:.2g} wavelength over a Sommerfeld ground "
            "(GN 2), where "
            "NEC-2 programs can disagree widely; compare with GN 0 to see how much the ground model matters"
        )
    if ground.model == "reflection" and height < REFLECTION_HEIGHT and not touching:
        yield (
            f"wires come within {height:.2g} wavelength of a reflection-coefficient ground (GN 0), "
            "which is only "
            f"approximate below {REFLECTION_HEIGHT} wavelength"
        )


def _sphere(solution: Solution, waves: Complexes) -> Sphere:
    """The pattern's detail follows the size of what radiates, which a remote dummy wire does not."""
    segments, ground = solution.array.segments, solution.array.ground
    moments = np.abs(solution.currents(waves)) * segments.lengths
    order = np.argsort(moments)
    bright = order[np.cumsum(moments[order]) >= 1e-3 * moments.sum()]
    points = np.vstack([segments.start[bright], segments.end[bright]])
    if ground is not None:
        points = np.vstack([points, ground.images(points, np.eye(3))[0]])
    spans = np.minimum(np.ptp(points, axis=0) / solution.wavelength, MOST_SPAN)
    return Sphere.around(np.eye(3), spans, ground)


def solve_driven(setup: Setup, frequency: float, formulation: str) -> Driven:
    array = Array(setup.element, ground=setup.ground)
    solution = solve_whole(array, frequency * C0 / NEC_C0, Method(formulation), True, setup.interaction_range)
    kinds = np.array(["current" if source.current else "voltage" for source in setup.sources])
    values = np.array([source.value for source in setup.sources], dtype=complex)
    waves = source_waves(solution.s, array.reference_impedance, kinds, values)
    if not 0 < np.abs(waves).max() < 1e100:
        raise SolverError("the solution is not finite; check the dimensions, loads and networks")
    solution = replace(solution, extent=_sphere(solution, waves))
    power, intensity = solution.power_budget(waves), solution.intensity(waves)
    power = power if power.accepted > 0 else replace(power, accepted=np.nan)
    peak = Peak.towards(solution.sphere.peak(intensity, X), intensity, power.accepted, array.ground)
    field = solution.far_field(peak.theta_deg, peak.phi_deg, waves)
    hand = "right" if abs(field.rhcp) > abs(field.lhcp) else "left"

    def gain(theta: Floats | float, phi: Floats | float) -> Floats:
        return decibels(4 * np.pi * intensity(spherical(theta, phi)[0]) / power.accepted)

    lowest = 180 if setup.ground is None else 90
    down, round_ = np.linspace(-lowest, lowest, 361), np.linspace(0, 360, 361)
    return Driven(
        frequency,
        setup.sources,
        solution.port_voltages(waves),
        solution.port_currents(waves),
        peak,
        float(field.axial_ratio_db),
        hand if field.axial_ratio_db < 40 else "linear",
        power,
        np.array([down, gain(down, peak.phi_deg)]),
        np.array([round_, gain(peak.theta_deg, round_)]),
        solution.remedy,
    )
