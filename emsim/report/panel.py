"""A panel that makes no ticks until they are drawn.

Matplotlib makes twenty artists for the ticks of each new panel, which is half of its cost. In a PNG,
scales.py stands in for them, so they would never be used.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from matplotlib.artist import Artist, allow_rasterization
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.transforms import Bbox


class _Unhurried(Axis):
    """Ticks that are made later take their settings from the axis."""

    @contextlib.contextmanager
    def _making_no_ticks(self) -> Iterator[None]:
        unmade = [name for name in ("majorTicks", "minorTicks") if name not in vars(self)]
        vars(self).update({name: [] for name in unmade})
        try:
            yield
        finally:
            for name in unmade:
                vars(self).pop(name, None)

    def set_clip_path(self, *arguments: Any, **options: Any) -> None:
        with self._making_no_ticks():
            super().set_clip_path(*arguments, **options)

    def set_tick_params(self, *arguments: Any, **options: Any) -> None:
        with self._making_no_ticks():
            super().set_tick_params(*arguments, **options)

    @allow_rasterization
    def draw(self, renderer: Any) -> None:
        super().set_clip_path(self.axes.patch)  # now for the ticks too
        super().draw(renderer)


class _XAxis(_Unhurried, XAxis):
    pass


class _YAxis(_Unhurried, YAxis):
    pass


class Panel(Axes):
    outermost: Artist | None = None
    """One whose box holds all of the others', which then need no measuring."""

    def get_tightbbox(self, renderer: Any = None, **options: Any) -> Bbox | None:
        if self.outermost is None:
            return super().get_tightbbox(renderer, **options)
        self.apply_aspect()
        return self.outermost.get_tightbbox(renderer)

    def _init_axis(self) -> None:
        """Matplotlib's hook for custom axes."""
        self.xaxis, self.yaxis = _XAxis(self, clear=False), _YAxis(self, clear=False)
        for axis, sides in ((self.xaxis, ("bottom", "top")), (self.yaxis, ("left", "right"))):
            for side in sides:
                self.spines[side].register_axis(axis)
