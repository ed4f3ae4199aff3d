"""A self-contained HTML page of text, tables and figures. All text is escaped."""

import base64
import contextlib
import io
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2
import numpy as np

import emsim
from emsim.errors import StoreError
from emsim.formats.text import make_folder, slug, write_file
from emsim.observer import Observer
from emsim.runner.pool import local_pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DRAWN_LIST = ".drawn"
MOST_OPEN_ROWS = 12


def number(value: float | None, digits: int | None = 1) -> str:
    """With so many decimals, or else four figures. Empty for what does not apply."""
    if value is None or math.isnan(value):
        return ""
    if digits is None:
        return f"{value:.4g}"
    return f"{round(value, digits) + 0.0:.{digits}f}" if math.isfinite(value) else "∞"


def numbers(values: Sequence[float], digits: int = 1) -> str:
    return ", ".join(number(value, digits) or "none" for value in values)


def megahertz(hertz: float) -> str:
    return f"{hertz / 1e6:.9g}"


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1  # leading columns of text; the rest are numbers
    folded: bool = False

    @property
    def is_folded(self) -> bool:
        return self.folded or len(self.rows) > MOST_OPEN_ROWS


AGREES, DISAGREES, UNCERTAIN = "agrees", "disagrees", "within our uncertainty"


@dataclass(frozen=True)
class Claim:
    """One statement of a paper, or one requirement, beside our result.

    `margin` is how far inside its rule our result lies: below zero if outside, and None if nothing is judged.
    """

    statement: str
    theirs: str
    ours: str
    rule: str
    margin: float | None
    unit: str = ""
    uncertainty: float = 0.0  # of the margin

    @property
    def outcome(self) -> str:
        """The one rule for every claim."""
        if self.margin is None:
            return ""
        if self.uncertainty and abs(self.margin) <= self.uncertainty:
            return UNCERTAIN
        return AGREES if self.margin >= 0 else DISAGREES


@dataclass(frozen=True)
class Verdict:
    claims: Sequence[Claim]
    source: str = "Paper"

    def count(self, outcome: str) -> int:
        return sum(claim.outcome == outcome for claim in self.claims)


@dataclass(frozen=True)
class Notes:
    messages: Sequence[str]


class Plot:
    """A figure to be made by `draw(*arguments)`, in whichever process."""

    def __init__(
        self, name: str, caption: str, draw: Callable[..., "Figure"], *arguments: object, folded: bool = False
    ) -> None:
        self.name, self.caption, self.draw = name, caption, partial(draw, *arguments)
        self.folded = folded


@dataclass(frozen=True)
class Link:
    words: str
    target: str


Item = str | Table | Verdict | Notes | Plot | Link


@dataclass
class Section:
    title: str
    items: list[Item] = field(default_factory=list)


def _png(figure: "Figure") -> bytes:
    """In 256 colours, which takes a third of the room."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    figure.set_dpi(110)
    (canvas := FigureCanvasAgg(figure)).draw()
    picture = (
        Image.fromarray(np.asarray(canvas.buffer_rgba()))
        .convert("RGB")
        .quantize(method=Image.Quantize.FASTOCTREE)
    )
    palette = np.reshape(picture.getpalette() or [], (-1, 3))
    palette[palette.min(axis=1) >= 251] = 255  # or the paper would be off-white
    picture.putpalette(palette.ravel().tolist())
    picture.save(buffer := io.BytesIO(), "png")
    return buffer.getvalue()


def _pictures(draw: Callable[[], "Figure"], format: str = "png") -> dict[str, bytes] | str:
    """The figure by its formats, or why there is none: one figure must not cost the user the whole report."""
    from emsim.report.style import styled

    try:
        with styled(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|constrained_layout|Attempting to set identical")
            found = {"png": _png(figure := draw())}
            if format != "png":
                figure.savefig(buffer := io.BytesIO(), format=format, dpi=300)
                found[format] = buffer.getvalue()
            return found
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _draw_all(
    plots: list[Plot], format: str, jobs: int | None, observer: Observer
) -> list[dict[str, bytes] | str]:
    observer.start(f"Drawing {len(plots)} figures", len(plots))
    pictures: list[dict[str, bytes] | str] = [""] * len(plots)
    tasks = [partial(tuple, [plot.draw, format]) for plot in plots]
    with contextlib.closing(local_pool(jobs, len(plots)).map(_pictures, tasks)) as drawn:
        for index, picture in drawn:
            pictures[index] = picture or "its worker died"
            observer.advance(1)
    return pictures


def _save_figures(folder: Path, pictures: dict[str, bytes]) -> None:
    """Replace the figures of an earlier report, in any format, and leave any other file alone."""
    make_folder(folder)
    with contextlib.suppress(OSError):
        for name in set((folder / DRAWN_LIST).read_text().split()) - set(pictures):
            (folder / Path(name).name).unlink(missing_ok=True)
    write_file(folder / DRAWN_LIST, "\n".join(pictures))
    for name, picture in pictures.items():
        write_file(folder / name, picture)


def write_page(
    path: Path,
    title: str,
    lead: str,
    sections: Sequence[Section],
    jobs: int | None = None,
    observer: Observer | None = None,
    format: str = "png",
) -> None:
    """Write the page, and each of its figures under figures/ beside it."""
    observer = observer or Observer()
    sections = [section for section in sections if section.items]
    plots = [item for section in sections for item in section.items if isinstance(item, Plot)]
    files: dict[str, bytes] = {}
    figures = {}
    for index, (plot, picture) in enumerate(
        zip(plots, _draw_all(plots, format, jobs, observer), strict=True), 1
    ):
        name = f"{slug(plot.name)}.png"
        name = f"{slug(plot.name)}-{index}.png" if name in files else name
        figures[plot] = {"number": index, "file": name}
        if isinstance(picture, str):
            observer.note(f"figure {index} ({plot.name}) could not be drawn: {picture}")
            figures[plot]["failure"] = picture
        else:
            files |= {str(Path(name).with_suffix(f".{kind}")): content for kind, content in picture.items()}
            figures[plot]["data"] = base64.b64encode(picture["png"]).decode()
    if path.is_dir():
        raise StoreError(f"{path}: it is a folder; move it away or choose another place")
    _save_figures(path.parent / "figures", files)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("emsim.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda item: type(item).__name__
    template = environment.get_template("page.html")
    write_file(
        path,
        template.render(
            title=title, lead=lead, sections=sections, figures=figures, version=emsim.__version__
        ),
    )
