"""Everything that a run keeps for one excitation of one solved case."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emsim.analysis.beam import MainBeam
from emsim.analysis.excitation import Excitation
from emsim.analysis.near_cuts import SCORED_WITHIN, NearCut, cut_within
from emsim.analysis.noise import Sensitivity
from emsim.analysis.patterns import Cut
from emsim.analysis.sensitivity import of_beam
from emsim.analysis.trials import Trials, trials_of
from emsim.constants import Complexes, Floats
from emsim.registry import METRICS, Kind
from emsim.solvers.power import PowerBudget
from emsim.solvers.solution import Solution
from emsim.units import format_frequency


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
    notes: tuple[str, ...] = ()  # what the user should be warned of


class DrivenArray:
    """A `solution` under an `excitation`, as metrics see it. Each part is worked out when first asked for."""

    def __init__(
        self, solution: Solution, excitation: Excitation, cut_distance: float, near: Floats | None = None
    ) -> None:
        self.solution, self.excitation, self.cut_distance = solution, excitation, cut_distance
        self.array, self.drive = solution.array, solution.drive(excitation)
        self._near = near

    @cached_property
    def beam(self) -> MainBeam:
        return MainBeam(self.solution, self.drive, self._near)

    @cached_property
    def power(self) -> PowerBudget:
        return self.solution.power_budget(self.drive)

    @cached_property
    def trials(self) -> Trials | None:
        return None if self.excitation.errors is None else trials_of(self.beam, self.excitation)

    @cached_property
    def sensitivity(self) -> Sensitivity | None:
        return None if self.excitation.receiver is None else of_beam(self.beam, self.excitation)

    def _without_compensation(self, solution: Solution) -> "DrivenArray":
        return DrivenArray(
            solution, self.excitation.changed(compensate=False), self.cut_distance, self.beam.direction
        )

    @cached_property
    def uncoupled(self) -> "DrivenArray | None":
        """With mutual coupling switched off."""
        return self._without_compensation(self.solution.uncoupled()) if len(self.array) > 1 else None

    @cached_property
    def uncompensated(self) -> "DrivenArray | None":
        return self._without_compensation(self.solution) if self.excitation.compensate else None

    @cached_property
    def near_cut(self) -> NearCut | None:
        """Of a density taper of four or more elements under uniform drive."""
        array = self.array
        is_tapered = array.layout.taper is not None and not array.aperture.planar and len(array.driven) >= 4
        if not (is_tapered and self.solution.radiator.has_currents):
            return None
        plain = self.excitation.changed(
            compensate=False, drive=None, port_weights=None, errors=None, broadside=False
        )
        if plain != Excitation():
            return None
        return cut_within(SCORED_WITHIN, self.solution, self.cut_distance, self.drive)


def evaluate_match(solution: Solution, excitation: Excitation) -> Evaluation:
    """Only the worst match, for cases that serve no other end."""
    case, name = DrivenArray(solution, excitation, 0.0), "worst_active_s11_db"
    return Evaluation(case.drive.waves, {name: METRICS[name].function(case)}, {}, {})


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
        {"along": case.beam.along, "across": case.beam.across}
        | {name: x.beam.along for name, x in others.items() if x},
        {name: x for name, x in near.items() if x},
        (*case.beam.notes, *case.power.doubts(format_frequency(solution.frequency), solution.remedy)),
    )
