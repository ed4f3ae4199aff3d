"""Text in a PNG, drawn from outlines that are kept: the same words recur from figure to figure."""

import functools
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import IdentityTransform

from emsim.constants import Floats


@functools.lru_cache(maxsize=2000)
def _outline(text: str, font: FontProperties) -> tuple[Floats, Any, Floats]:
    """Its vertices and codes, and its left, bottom, right and top; in points from its origin."""
    vertices, codes = map(np.asarray, text_to_path.get_text_path(font, text))
    vertices = vertices.reshape(-1, 2) * font.get_size_in_points() / text_to_path.FONT_SCALE
    drawn = vertices[codes != Path.CLOSEPOLY] if len(codes) else np.zeros((1, 2))
    return vertices, codes, np.concatenate([drawn.min(axis=0), drawn.max(axis=0)])


def extents(text: str, font: FontProperties) -> Floats:
    return _outline(text, font)[2]


class _Renderer(RendererAgg):
    """Mathematics, as on a logarithmic scale, is left to Matplotlib."""

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> tuple[float, float, float]:
        if ismath:
            return super().get_text_width_height_descent(s, prop, ismath)
        _, bottom, right, top = self.points_to_pixels(1) * extents(s, prop.copy())
        return right, top - bottom, -bottom

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        if ismath:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        else:
            draw_words(self, s, prop.copy(), x, self.height - y, angle, gc.get_rgb())


def draw_words(
    renderer: Any,
    text: str,
    font: FontProperties,
    x: float,
    y: float,
    angle: float = 0,
    colour: Any = (0, 0, 0),
) -> None:
    """From a place in pixels, at an angle in degrees."""
    vertices, codes, _ = _outline(text, font)
    if len(codes):
        cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
        turn = renderer.points_to_pixels(1) * np.array([[cos, sin], [-sin, cos]])
        pen = renderer.new_gc()
        pen.set_linewidth(0)
        pen.set_snap(False)
        renderer.draw_path(
            pen, Path(vertices @ turn + [round(x), round(y)], codes), IdentityTransform(), colour
        )


class Canvas(FigureCanvasAgg):
    """For one drawing at one size."""

    @functools.cached_property
    def _lettered(self) -> RendererAgg:
        return _Renderer(*self.get_width_height(physical=True), self.figure.dpi)

    def get_renderer(self) -> RendererAgg:
        return self._lettered
