"""Straight wires: a dipole, a monopole, a rod, and two dipoles crossed."""

import math
from dataclasses import replace

from emsim import validate
from emsim.errors import InputError
from emsim.geometry.element import Element, Port, Wire
from emsim.registry import ELEMENTS
from emsim.units import Length

THIN = 8.0
"""Segments shorter than this many radii need NEC-2's extended kernel."""


def odd(count: float) -> int:
    return math.ceil(round(count, 9)) | 1


@ELEMENTS("dipole")
def dipole(
    length: Length, radius: Length, segments: int | None = None, *, conductivity: float | None = None
) -> Element:
    """A centre-fed dipole. By default 21 segments, or fewer if they would be under four radii long."""
    length, radius = validate.positive("length", length), validate.positive("radius", radius)
    if segments is None:
        segments = max(3, odd(min(21, length / (4 * radius) - 2)))
    if validate.whole("segments", segments) % 2 == 0:
        raise InputError(f"segments must be odd, so that the feed is at the centre; use {segments + 1}")
    wire = Wire((0, 0, -length / 2), (0, 0, length / 2), radius, segments, "the dipole")
    thick = length / segments < THIN * radius
    return Element((wire,), (Port((0, segments // 2)),), extended_kernel=thick, name="dipole").made_of(
        conductivity
    )


@ELEMENTS("rod")
def rod(
    length: Length, radius: Length, segments: int | None = None, *, conductivity: float | None = None
) -> Element:
    """A straight wire with no port: a reflector or director."""
    fed = dipole(length, radius, None if segments is None else validate.whole("segments", segments) | 1)
    wire = replace(fed.wires[0], segments=segments or fed.segment_count, label="the rod")
    return replace(fed, wires=(wire,), ports=(), name="rod").made_of(conductivity)


@ELEMENTS("crossed-dipole")
def crossed_dipole(
    length: Length,
    radius: Length,
    segments: int | None = None,
    separation: Length | None = None,
    *,
    conductivity: float | None = None,
) -> Element:
    """Port 1 on a dipole along z, port 2 on one along y, `separation` behind it (default: 4 radii)."""
    first = dipole(length, radius, segments)
    x = -(4 * radius if separation is None else validate.positive("separation", separation))
    upright = replace(first.wires[0], label="the z dipole")
    across = replace(upright, start=(x, -length / 2, 0), end=(x, length / 2, 0), label="the y dipole")
    ports = (first.ports[0], Port((1, upright.segments // 2)))
    return replace(first, wires=(upright, across), ports=ports, name="crossed dipole").made_of(conductivity)


@ELEMENTS("monopole")
def monopole(
    length: Length, radius: Length, segments: int | None = None, *, conductivity: float | None = None
) -> Element:
    """It rises along z from the ground, and is fed at its foot. By default 11 segments, or fewer if thick."""
    length, radius = validate.positive("length", length), validate.positive("radius", radius)
    count = max(2, min(11, int(length / (4 * radius)))) if segments is None else segments
    wire = Wire((0, 0, 0), (0, 0, length), radius, count, "the monopole")
    thick = length / count < THIN * radius
    return Element(
        (wire,), (Port((0, 0)),), extended_kernel=thick, name="monopole", stands_on_ground=True
    ).made_of(conductivity)
