"""Solving a deck as it stands."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emsim.analysis.scan import vswr
from emsim.errors import EmsimError
from emsim.formats.deck.read import Deck, read_deck
from emsim.solvers.nec.deck import Driven, Setup, setup_warnings, solve_driven
from emsim.units import format_frequency

BALANCE_WITHIN = 0.1
"""How far radiated over accepted power may stray from 1 before the deck is called unsound."""


@dataclass(frozen=True, eq=False)
class DeckResult:
    """`runs` has one entry for each frequency of each of the deck's runs, in the deck's order."""

    deck: Deck
    runs: list[Driven]
    warnings: list[str]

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

        runs = [
            {
                "frequency_hz": run.frequency,
                "sources": [
                    {
                        "tag": s.tag,
                        "segment": s.segment,
                        "impedance": [number(z.real), number(z.imag)],
                        "vswr": number(self.vswr(z)),
                    }
                    for s, z in zip(run.sources, run.impedances, strict=True)
                ],
                **{
                    key: number(getattr(run, key))
                    for key in ("gain_dbi", "theta_deg", "phi_deg", "power_balance")
                },
            }
            for run in self.runs
        ]
        return {"runs": runs, "warnings": self.warnings, "reference_impedance": self.deck.reference_impedance}


def _balance_warnings(setup: Setup, solved: list[Driven]) -> list[str]:
    if dead := [run for run in solved if math.isnan(run.power_balance)]:
        return [
            f"the sources deliver no power at {format_frequency(dead[0].frequency)}, so the model is unsound"
        ]
    lossless = setup.element.lossless and (setup.ground is None or setup.ground.lossless)
    worst = max(solved, key=lambda run: abs(run.power_balance - 1) if lossless else run.power_balance)
    if worst.power_balance > 1 + BALANCE_WITHIN or (lossless and worst.power_balance < 1 - BALANCE_WITHIN):
        return [
            f"the model radiates {worst.power_balance:.2f} of the power that it accepts at "
            f"{format_frequency(worst.frequency)}, so its gain and resistance are off by about as "
            "much; give the "
            "source a straight wire with neighbours of equal length and radius"
        ]
    return []


def solve_deck(path: str | Path, progress: Callable[[int, int], None] | None = None) -> DeckResult:
    """Impedance and gain for every run of a deck. `progress` is told of frequencies done and in all."""
    deck = read_deck(path)
    warnings, solved = list(deck.warnings), []
    total = sum(len(run.frequencies) for run in deck.runs)
    try:
        for run in deck.runs:
            warnings += setup_warnings(run.setup, run.frequencies)
        for run in deck.runs:
            for frequency in run.frequencies:
                solved.append(solve_driven(run.setup, frequency))
                if progress:
                    progress(len(solved), total)
            warnings += _balance_warnings(run.setup, solved[-len(run.frequencies) :])
    except EmsimError as error:
        raise type(error)(f"{path}: {str(error).removeprefix(f'{deck.path.name}: ')}") from None
    return DeckResult(deck, solved, list(dict.fromkeys(warnings)))
