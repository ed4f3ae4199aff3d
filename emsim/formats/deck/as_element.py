"""A deck as the element of an array."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from emsim.errors import EmsimWarning, InputError
from emsim.formats.deck.read import read_deck
from emsim.geometry.element import Element
from emsim.geometry.ground import Ground
from emsim.registry import ELEMENTS


class Imported(NamedTuple):
    """An element from a file, with the ground that the file gives it, and any warnings."""

    element: Element
    ground: Ground | None
    notes: list[str]


@ELEMENTS("nec")
def deck_element(file: Path) -> Imported:
    """The antenna of the deck's first run, with its sources as ports."""
    deck = read_deck(file)
    run, notes = deck.runs[0], list(deck.warnings)
    setup = run.setup
    if any(other.setup.element != setup.element for other in deck.runs):
        notes.append("its sources or loads change between runs; those of the first run are used")
    if setup.ground is not None:
        place = f"{file}, line {run.ground_line}, GN card"
        if not setup.ground.lossless:
            raise InputError(
                f"{place}: real ground under an array is not supported; use GN 1 for a perfect "
                "ground or GN -1 "
                "for none, or solve the deck alone with emsim solve"
            )
        if not setup.ground.connected and setup.ground.contacts(setup.element.segments).any():
            notes.append("wires that end on the ground plane are joined to it in an array, as with GE 1")
    element = setup.element
    if len(setup.sources) > 1:  # a lone source only sets the level, so it stays a matched generator
        kinds = ["current" if source.current else "voltage" for source in setup.sources]
        element = replace(
            element,
            ports=tuple(replace(port, source=kind) for port, kind in zip(element.ports, kinds, strict=True)),
        )
    return Imported(
        element, None if setup.ground is None else Ground(), [f"{file}: {note}" for note in notes]
    )


def nec_element(path: str | Path) -> Element:
    """A deck's antenna, for an Array. If the deck has a perfect ground, give the array `Ground()`."""
    element, ground, notes = deck_element(Path(path))
    if ground is not None:
        notes.append(
            f"{path}: its ground plane is no part of the element; give the array ground=emsim.Ground()"
        )
    for note in notes:
        warnings.warn(note, EmsimWarning, stacklevel=2)
    return element
