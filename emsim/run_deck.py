"""Solving a deck as it stands."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emsim import validate
from emsim.analysis.scan import vswr
from emsim.errors import EmsimError
from emsim.formats.deck.read import Deck, read_deck
from emsim.solvers.nec.deck import Driven, solve_driven, solve_plane_waves
from emsim.solvers.nec.plane_waves import Reception
from emsim.solvers.nec.setup import setup_warnings
from emsim.solvers.wires.mesh import FORMULATIONS
from emsim.units import format_frequency


@dataclass(frozen=True, eq=False)
class DeckResult:
    """`runs` has one entry for each frequency of each of the deck's driven runs, in the deck's order."""

    deck: Deck
    runs: list[Driven]
    warnings: list[str]
    plane_waves: list[Reception]  # the same for its runs under plane waves

    def vswr(self, impedance: complex) -> float:
        z0 = self.deck.reference_impedance
        return (
            float(vswr(abs(impedance - z0) / abs(impedance + z0)))
            if 0 < impedance.real < math.inf
            else math.inf
        )

    def as_json(self) -> dict[str, Any]:
        def number(value: float) -> float | None:
            return float(value) if math.isfinite(value) else None

        def pair(value: complex) -> list[float | None]:
            return [number(value.real), number(value.imag)]

        runs = [
            {
                "frequency_hz": run.frequency,
                "sources": [
                    {"tag": s.tag, "segment": s.segment, "impedance": pair(z), "vswr": number(self.vswr(z))}
                    | {"voltage": pair(volts), "current": pair(amperes), "power_w": number(watts)}
                    for s, z, volts, amperes, watts in zip(
                        run.sources, run.impedances, run.voltages, run.currents, run.powers, strict=True
                    )
                ],
                **{key: number(value) for key, value in run.figures().items()},
                "polarization": run.hand,
                "near_fields": [
                    {
                        "card": grid.card,
                        "points_m": grid.points.tolist(),
                        "field": [list(map(pair, row)) for row in field],
                    }
                    for grid, field in run.fields
                    if grid.card != "RP"
                ],
            }
            for run in self.runs
        ]
        received = [
            {
                "frequency_hz": run.frequency,
                "theta_deg": run.waves.theta.tolist(),
                "phi_deg": run.waves.phi.tolist(),
                "loads": [
                    {"tag": tag, "segment": segment, "current": list(map(pair, currents))}
                    for (tag, segment), currents in zip(
                        run.waves.probes.values(), run.currents.T, strict=True
                    )
                ],
            }
            for run in self.plane_waves
        ]
        return {
            "runs": runs,
            "plane_waves": received,
            "warnings": self.warnings,
            "reference_impedance": self.deck.reference_impedance,
        }


def solve_deck(
    path: str | Path,
    progress: Callable[[int, int], None] | None = None,
    *,
    formulation: str = "nec2",
    patterns: bool = False,
) -> DeckResult:
    """Impedance and gain for every run of a deck. `progress` is told of frequencies done and in all.

    With `patterns`, each run's `fields` has the grids of its RP cards, beside those of NE and NH.
    """
    validate.one_of("formulation", formulation, FORMULATIONS)
    deck = read_deck(path)
    warnings = list(deck.warnings)
    solved: list[Driven] = []
    received: list[Reception] = []
    total = sum(len(run.frequencies) for run in deck.runs)
    try:
        for run in deck.runs:
            warnings += setup_warnings(run.setup, run.frequencies, formulation)
        for run in deck.runs:
            for frequency in run.frequencies:
                if run.setup.sources:
                    solved.append(solve_driven(run.setup, frequency, formulation, patterns))
                else:
                    received.append(solve_plane_waves(run.setup, frequency, formulation))
                if progress:
                    progress(len(solved) + len(received), total)
            if run.setup.sources:
                worst = max(solved[-len(run.frequencies) :], key=lambda case: case.power.error)
                warnings += worst.power.doubts(format_frequency(worst.frequency), worst.remedy)
    except EmsimError as error:
        raise type(error)(f"{path}: {str(error).removeprefix(f'{deck.path.name}: ')}") from None
    return DeckResult(deck, solved, list(dict.fromkeys(warnings)), received)
