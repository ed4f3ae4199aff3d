"""What the papers' verdicts share."""

from collections.abc import Iterable, Sequence

import numpy as np

from emsim.constants import Floats
from emsim.report.page import Claim, Item, Section, Verdict, numbers


def within(
    statement: str,
    theirs: Sequence[float],
    ours: Sequence[float] | Floats,
    margin: float,
    unit: str,
    digits: int = 1,
) -> Claim:
    """A claim of values, which agree if each is within `margin`."""
    agrees = bool(np.abs(np.subtract(ours, theirs)).max() <= margin)
    stated = ", ".join(f"{value:g}" for value in theirs)
    return Claim(
        statement,
        f"{stated} {unit}",
        f"{numbers(list(ours), digits)} {unit}",
        f"Rule: within {margin:g} {unit.removesuffix('i')}".rstrip() + ".",
        agrees,
    )


def verdict(paper: str, claims: Iterable[Claim], *more: Item) -> Section:
    table = Verdict(list(claims))
    lead = (
        f"{table.tally} claims of {paper} hold in this run. Our values are computed here; the rule under "
        "each claim is "
        "ours, and says what counts as agreement."
    )
    return Section("Verdict", [lead, table, *more])
