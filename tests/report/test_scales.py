"""A PNG's quick scales say what Matplotlib's own do."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from emsim.report import scales
from emsim.report.lettering import Canvas
from emsim.report.style import heat_map, panels, styled


def example(top):
    figure, axes = panels(4, 2, sharex=True)
    axes[0].plot([-3, 4.5], [0.3 * top, top])
    axes[0].set(ylabel="Gain (dBi)", title="Ωμέγα $1")
    axes[1].set_yticks([0, 1], ["first", "a much longer name"])
    axes[1].invert_yaxis()
    figure.colorbar(heat_map(axes[2], [-3, 4], [0, 1], [[1, 2], [3, 40]], aspect="auto"), label="dB")
    axes[2].set_xlabel("Position (m)")
    axes[3].semilogy([0, 1], [1, 1e3])
    return figure


@pytest.mark.parametrize("top", [1.0, -2500.0, 3e-7])
def test_each_label_stands_at_its_tick_and_inside_the_figure(top):
    with styled():
        plain, quick = example(top), example(top)
        FigureCanvasAgg(plain).draw()
        scales.lighten(quick)
        (canvas := Canvas(quick)).draw()
        renderer = canvas.get_renderer()
        assert [axes.axison for axes in quick.axes] == [False, False, False, True, False]
        for theirs, axes in zip(plain.axes, quick.axes, strict=True):
            for artist in (x for x in axes.artists if isinstance(x, scales._Scales)):
                words = {x.text: x for x in artist._words(renderer) if x.text}
                low, high = sorted(theirs.get_ylim())
                seen = [x for x in theirs.get_yticklabels() if low <= x.get_position()[1] <= high]
                named = {theirs.get_xlabel(), theirs.get_ylabel(), theirs.get_title()}
                named.add(theirs.yaxis.get_offset_text().get_text())
                assert len(seen) > 1
                assert named - {""} <= words.keys()
                for label in seen:
                    height = axes.transData.transform([0, label.get_position()[1]])[1]
                    assert words[label.get_text()].y * quick.dpi / 72 == pytest.approx(height)
                box = artist.get_tightbbox(renderer)
                assert quick.bbox.contains(*box.min)
                assert quick.bbox.contains(*box.max)
        ink = [(np.asarray(x.canvas.buffer_rgba())[..., :3].max(axis=2) < 128).sum() for x in (plain, quick)]
        assert ink[1] == pytest.approx(ink[0], rel=0.15)


def test_a_panel_that_defers_its_ticks_draws_as_matplotlibs_own():
    def pixels(**options):
        figure, axes = panels(4, 2, sharex=True, **options)
        axes[0].semilogy([-3, 4.5], [0.3, 2000])
        axes[1].tick_params(labelrotation=40, length=8)
        heat_map(axes[2], [-3, 4], [0, 1], [[1, 2], [3, 40]], aspect="auto")
        (canvas := FigureCanvasAgg(figure)).draw()
        return np.asarray(canvas.buffer_rgba())

    with styled():
        np.testing.assert_array_equal(pixels(), pixels(subplot_kw={}))
