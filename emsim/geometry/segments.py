"""Wires cut into segments, as arrays, and the junctions between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from emsim.constants import Floats, Indices

JOIN = 1e-3
"""NEC-2 joins two segment ends closer than this fraction of a segment's length."""


@dataclass(frozen=True, eq=False)
class Segments:
    start: Floats  # (n, 3)
    end: Floats  # (n, 3)
    radius: Floats  # (n,)

    def __len__(self) -> int:
        return len(self.radius)

    @cached_property
    def centres(self) -> Floats:
        return (self.start + self.end) / 2

    @cached_property
    def lengths(self) -> Floats:
        return np.linalg.norm(self.end - self.start, axis=1)

    @cached_property
    def directions(self) -> Floats:
        return (self.end - self.start) / self.lengths[:, None]

    @cached_property
    def ends(self) -> Floats:
        """All starts, then all ends: (2n, 3)."""
        return np.concatenate([self.start, self.end])

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """Centre and half sides of the bounding box."""
        low, high = self.ends.min(axis=0), self.ends.max(axis=0)
        return (high + low) / 2, (high - low) / 2

    @cached_property
    def reach(self) -> float:
        """Radius of the sphere about the box's centre that holds every segment."""
        return float(np.linalg.norm(self.ends - self.box[0], axis=1).max())

    @cached_property
    def nodes(self) -> Indices:
        """The junction that each of `ends` belongs to."""
        limit = JOIN * np.tile(self.lengths, 2)
        near = KDTree(self.ends).query_ball_point(self.ends, limit, p=1)
        first = np.repeat(np.arange(len(near)), [len(found) for found in near])
        links = coo_array((np.ones(len(first)), (first, np.concatenate(near))), shape=(len(near),) * 2)
        return connected_components(links, directed=False)[1]

    def has_inner_junction(self, first: int, stop: int) -> bool:
        """Whether another wire joins the run of segments `first:stop` between its ends."""
        return bool((np.bincount(self.nodes)[self.nodes[first + 1 : stop]] > 2).any())

    def placed(self, rotation: Floats, position: Floats) -> "Segments":
        return Segments(self.start @ rotation.T + position, self.end @ rotation.T + position, self.radius)

    @staticmethod
    def join(parts: Sequence["Segments"]) -> "Segments":
        return Segments(
            np.concatenate([part.start for part in parts]),
            np.concatenate([part.end for part in parts]),
            np.concatenate([part.radius for part in parts]),
        )
