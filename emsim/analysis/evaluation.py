"""Everything that a run keeps for one excitation of one solved case."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emsim.analysis.excitation import Excitation
from emsim.analysis.hemisphere import Lobe, highest_lobes
from emsim.analysis.near_cuts import NearCut, near_cut
from emsim.analysis.patterns import Cut, cut
from emsim.constants import Complexes
from emsim.registry import METRICS, Kind
from emsim.solvers.solution import Solution


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`metrics` holds those that apply.

    `cuts` has "along" and "across" through the beam; for an array "uncoupled"; and "uncompensated"
    if the excitation is compensated. `near_cuts` has "coupled" and "uncoupled" for a density taper.
    """

    waves: Complexes
    metrics: dict[str, float]
    cuts: dict[str, Cut]
    near_cuts: dict[str, NearCut]


class DrivenArray:
    """A `solution` under an `excitation`, as metrics see it. Each part is worked out when first asked for."""

    def __init__(self, solution: Solution, excitation: Excitation, cut_distance: float) -> None:
        self.solution, self.excitation, self.cut_distance = solution, excitation, cut_distance
        self.array, self.drive = solution.array, solution.drive(excitation)
        self._sizes = self.array.electrical_size(solution.wavelength)

    @cached_property
    def _reading(self) -> tuple[Lobe, Lobe | None, Cut]:
        angles = self.array.aperture.along_angles(self._sizes)
        if self.array.aperture.planar:
            main, side = highest_lobes(self.solution, self.drive)
            along = cut(self.solution, self.drive, angles, at=main.azimuth_deg)
            return main, side, replace(along, aim=main.elevation_deg)
        along = cut(self.solution, self.drive, angles)
        beam = along.beam
        side = Lobe(beam.peak_db + beam.sidelobe_db, beam.sidelobe_deg, np.nan)
        return Lobe(beam.peak_db, beam.angle_deg, np.nan), side, along

    @property
    def beam(self) -> Lobe:
        return self._reading[0]

    @property
    def sidelobe(self) -> Lobe:
        return self._reading[1] or Lobe(np.nan, np.nan, np.nan)

    @property
    def along(self) -> Cut:
        return self._reading[2]

    @cached_property
    def across(self) -> Cut:
        angles = self.array.aperture.across_angles(self._sizes)
        across = cut(self.solution, self.drive, angles, plane="across", at=self.beam.elevation_deg)
        return replace(across, aim=float(np.nan_to_num(self.beam.azimuth_deg)))

    @cached_property
    def sphere_survey(self) -> tuple[float, float]:
        """The radiated power, and the greatest intensity met while integrating it."""
        directions, solid_angles = self.solution.sphere.quadrature()
        intensity = self.solution.intensity(self.drive)(directions)
        return float(solid_angles @ intensity), float(intensity.max())

    @cached_property
    def uncoupled(self) -> "DrivenArray | None":
        """With mutual coupling switched off."""
        plain = self.excitation.changed(compensate=False)
        return (
            DrivenArray(self.solution.uncoupled(), plain, self.cut_distance) if len(self.array) > 1 else None
        )

    @cached_property
    def uncompensated(self) -> "DrivenArray | None":
        plain = self.excitation.changed(compensate=False)
        return DrivenArray(self.solution, plain, self.cut_distance) if self.excitation.compensate else None

    @cached_property
    def near_cut(self) -> NearCut | None:
        """Of a density taper of four or more elements under uniform drive."""
        equal = self.excitation.changed(compensate=False, drive="matched", port_weights=None) == Excitation()
        tapered = self.array.layout.taper is not None and len(self.array.driven) >= 4
        if not (equal and tapered and self.solution.radiator.has_currents):
            return None
        return near_cut(self.solution, self.cut_distance, self.drive)


def evaluate(
    solution: Solution, excitation: Excitation, cut_distance: float, extra: Mapping[str, Kind] | None = None
) -> Evaluation:
    """The built-in metrics, and the `extra` ones from outside emsim."""
    case = DrivenArray(solution, excitation, cut_distance)
    kinds = {name: kind for name, kind in METRICS.items() if kind.built_in} | dict(extra or {})
    metrics = {name: kind.function(case) for name, kind in kinds.items()}
    others = {"uncoupled": case.uncoupled, "uncompensated": case.uncompensated}
    near = {"coupled": case.near_cut, "uncoupled": case.uncoupled and case.uncoupled.near_cut}
    return Evaluation(
        case.drive.waves,
        {name: value for name, value in metrics.items() if value is not None and np.isfinite(value)},
        {"along": case.along, "across": case.across} | {name: x.along for name, x in others.items() if x},
        {name: x for name, x in near.items() if x},
    )
