"""He and Wang (2008): active element patterns from small arrays, with Taylor synthesis."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emsim.analysis.patterns import Cut, ElementPatterns, lobes
from emsim.report.page import Claim, Section, numbers
from emsim.report.papers.verdict import verdict, within
from emsim.report.predictions import CLASSICAL, EXACT, predict, small_solutions
from emsim.report.view import View

PAPER = "He and Wang (2008)"
TECHNIQUE = "small arrays, 2 each side"
TAYLOR = "Taylor 30 dB"


def beam_differences(one: Cut, other: Cut) -> tuple[float, float]:
    """Largest differences of realised gain, dB: over the beam's top 10 dB, and at the first sidelobes."""
    a, b = one.realized_gain_dbi, other.realized_gain_dbi
    firsts = []
    for level in (a, b):
        index, _, height = lobes(one.angles, level)
        main = int(height.argmax())
        firsts.append(height[[main - 1, main + 1]])
    beam = (b > b.max() - 10) & (
        np.abs(np.arange(len(b)) - index[main]) < np.abs(index[[main - 1, main + 1]] - index[main]).min()
    )
    return float(np.abs(a - b)[beam].max()), float(np.abs(firsts[0] - firsts[1]).max())


def array_claims(view: View, seven: str, frequency: float) -> Iterator[Claim]:
    """What the paper says of its 7 uniform elements."""
    small, whole = small_solutions(view, seven, frequency, 2), view.results.solution(seven, frequency)
    angles = np.linspace(-60, 60, 121)
    gain = {len(s.array): ElementPatterns(s, angles).realized_gain_dbi for s in (*small.values(), whole)}
    misses = [
        np.abs(gain[a][:, i] - gain[b][:, j]).max()
        for a, i, b, j in ((3, 0, 4, 0), (4, 1, 5, 1), (5, 2, 7, 3))
    ]
    yield Claim(
        "3, 4 and 5 elements give the edge, next-to-edge and interior patterns",
        "same as from 4, 5 and 7",
        f"they differ by up to {numbers(misses, 2)} dB",
        "Rule: within 1 dB, up to 60 deg from broadside.",
        max(misses) <= 1,
    )
    routes = predict(view, seven, frequency, "uniform")
    beam, lobe = beam_differences(routes[TECHNIQUE][0].cut, routes[EXACT][0].cut)
    yield Claim(
        "For 7 elements, the technique agrees with the whole array",
        "consistent",
        f"{beam:.2f} dB apart in the main beam, and {lobe:.2f} dB at the first sidelobe",
        "Rule: within 0.5 dB over the beam's top 10 dB, and 1 dB at the sidelobe.",
        beam <= 0.5 and lobe <= 1,
    )
    rise = routes[TECHNIQUE][0].cut.beam.sidelobe_db - routes[CLASSICAL][0].cut.beam.sidelobe_db
    yield within("Coupling raises the sidelobe of 7 uniform elements by", (0.93,), [rise], 0.5, "dB", 2)


def taylor_claims(view: View, twelve: str, frequency: float) -> Iterator[Claim]:
    """What it says of its 12 elements with Taylor weights."""
    routes = predict(view, twelve, frequency, TAYLOR)
    classical, technique, whole = (
        routes[key][0].cut.beam.sidelobe_db for key in (CLASSICAL, TECHNIQUE, EXACT)
    )
    compensated = view.results.metrics(twelve, frequency, f"{TAYLOR}, compensated")["sidelobe_db"]
    yield within("Taylor weights give 12 uncoupled elements a sidelobe of", (-30,), [classical], 0.5, "dB", 2)
    rise = within("Coupling raises it, by the technique, by", (1.58,), [technique - classical], 0.5, "dB", 2)
    yield replace(rise, ours=f"{rise.ours}; solved whole, {whole - classical:.2f} dB")
    ours = f"{compensated:.2f} dB, from {whole:.2f} dB, on the whole array"
    yield Claim(
        "Compensated weights restore the design", "not tried", ours, "The paper stops before this.", None
    )


def dipole_sections(view: View) -> list[Section]:
    seven, twelve = "7 dipoles", "12 dipoles"
    frequency = view.plan(seven).frequencies[0]
    section = verdict(PAPER, [*array_claims(view, seven, frequency), *taylor_claims(view, twelve, frequency)])
    section.items.insert(
        0,
        "These are wire dipoles over a ground plane, not the paper's microstrip patches. The method is "
        "the paper's, but "
        "dipoles couple differently, so its decibels need not recur. The study aep-patch solves the patches.",
    )
    return [section]
