"""MSI Planet antenna files: two 360-degree cuts as positive losses from the peak gain.

Horizontal angles run clockwise from boresight, seen from above. Vertical angles run downward from the
horizon in front: 90 is straight down, 180 the horizon behind, 270 straight up.
"""

import numpy as np

from emsim.analysis.patterns import cut_angles, measure
from emsim.constants import Floats
from emsim.formats.request import Request
from emsim.formats.text import one_line
from emsim.geometry.frame import Frame, Z
from emsim.registry import EXPORTS
from emsim.solvers.solution import AnyDrive, Solution, decibels, gain_dbi

MOST_LOSS = 99.99


def msi_text(solution: Solution, excitation: AnyDrive, name: str) -> str:
    """The vertical cut passes through boresight, and the horizontal cut is the cone through its peak."""
    frame, waves = solution.array.frame, solution.waves(excitation)
    if abs(frame.boresight @ Z) < 1e-6:  # a mast's vertical is z, however the array lies
        frame = Frame(frame.boresight, Z, frame.polarization)
    power = solution.accepted_power(waves)

    def gain(below: Floats | float, clockwise: Floats | float) -> Floats:
        return gain_dbi(solution.field(frame.direction(-below, -clockwise), waves), power)

    fine = max(cut_angles(solution), cut_angles(solution, across=True), key=len)
    upright = measure(fine, gain(fine, 0.0), -solution.drive(excitation).aim[0])
    level = measure(2 * fine, gain(upright.angle_deg, 2 * fine))
    degrees = np.arange(360.0)
    cuts = {"HORIZONTAL": gain(upright.angle_deg, degrees), "VERTICAL": gain(degrees, 0.0)}
    peak = max(upright.peak_db, level.peak_db, *(values.max() for values in cuts.values()))
    realised = peak + float(decibels(power / solution.available_power(waves)))
    slant = abs(frame.polarization @ frame.up)
    lines = [
        f"NAME {one_line(name)}",
        "MAKE emsim",
        f"FREQUENCY {solution.frequency / 1e6:.9g}",
        *(
            f"{key} {beam.beamwidth_deg:.2f}"
            for key, beam in (("H_WIDTH", level), ("V_WIDTH", upright))
            if np.isfinite(beam.beamwidth_deg)
        ),
        f"FRONT_TO_BACK {min(MOST_LOSS, peak - cuts['HORIZONTAL'][180]):.2f}",
        f"GAIN {peak:.2f} dBi",
        f"TILT {round(upright.angle_deg, 1) + 0.0:.1f}",
        f"POLARIZATION {'V' if slant > 0.99 else 'H' if slant < 0.14 else 'SLANT'}",
        f"COMMENT Gain against accepted power, both polarisations; realised gain is {realised:.2f} dBi",
    ]
    for title, values in cuts.items():
        lines += [
            f"{title} 360",
            *(f"{i} {loss:.2f}" for i, loss in enumerate(np.minimum(peak - values, MOST_LOSS))),
        ]
    return "\n".join(lines) + "\n"


@EXPORTS("msi")
def _export(request: Request) -> str:
    return msi_text(*request.only("an MSI file"), request.title)
