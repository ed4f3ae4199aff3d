"""A model's mirror symmetry, by which the currents for one drive give those for its image."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from emsim.constants import Complexes, Floats, Indices
from emsim.geometry.segments import Segments

ALIKE = 1e-9
"""Of a segment's length or radius: how nearly it must meet its image."""


@dataclass(frozen=True, eq=False)
class Mirror:
    """A plane through the centre of the wires' box, square to one axis, that maps them on to themselves."""

    axis: int
    partner: Indices  # the segment that each becomes
    sign: Floats  # -1 where that one runs the other way

    def image(self, values: Complexes) -> Complexes:
        """Of columns of currents or volts on the segments."""
        return self.sign[:, None] * values[self.partner]


def mirrors(segments: Segments) -> Iterator[Mirror]:
    """Those planes that do not merely hold all the wires."""
    centres, tree = segments.centres - segments.box[0], None
    for axis, flip in enumerate(1 - 2 * np.eye(3)):
        if segments.box[1][axis] == 0 or abs(centres[:, axis].mean()) > ALIKE * segments.lengths.max():
            continue
        tree = tree or KDTree(centres)
        apart, partner = tree.query(centres * flip)
        spans = segments.end - segments.start
        sign = np.sign((spans * flip * spans[partner]).sum(axis=1))
        misses = apart + np.linalg.norm(spans * flip - sign[:, None] * spans[partner], axis=1)
        is_alike = (misses <= ALIKE * segments.lengths) & np.isclose(
            segments.radius[partner], segments.radius, rtol=ALIKE, atol=0
        )
        if is_alike.all() and (partner[partner] == np.arange(len(partner))).all():
            yield Mirror(axis, partner, sign)
