"""Pattern cuts and near-field cuts as CSV."""

from collections.abc import Iterable

from emsim.analysis.aperture import CURVES, NearCut
from emsim.analysis.patterns import Cut
from emsim.formats.text import csv_text


def pattern_csv(cuts: Iterable[tuple[float, Cut]]) -> str:
    header = ["frequency_hz", "angle_deg", "gain_dbi", "realized_gain_dbi", "co_gain_dbi", "cross_gain_dbi"]
    header += ["co_re_v", "co_im_v", "cross_re_v", "cross_im_v"]
    rows = []
    for frequency, cut in cuts:
        gains = cut.gain_dbi, cut.realized_gain_dbi, cut.co_dbi, cut.cross_dbi
        columns = cut.angles, *gains, cut.co.real, cut.co.imag, cut.cross.real, cut.cross.imag
        rows += [(frequency, *row) for row in zip(*columns, strict=True)]
    return csv_text(header, rows)


def near_csv(cuts: Iterable[tuple[float, NearCut]]) -> str:
    header = ["frequency_hz", "position_m", *(f"{curve}_v_per_m" for curve in CURVES)]
    columns = (
        (frequency, [cut.position, *(getattr(cut, curve) for curve in CURVES)]) for frequency, cut in cuts
    )
    return csv_text(header, [(frequency, *row) for frequency, c in columns for row in zip(*c, strict=True)])
