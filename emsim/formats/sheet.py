"""A CSV file as spreadsheets save it, read into named columns of numbers."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emsim.constants import Floats
from emsim.errors import InputError
from emsim.formats.text import read_text

Row = tuple[int, list[str]]
"""A line number and its cells."""

Recognise = Callable[[str], tuple[str, str] | None]
"""From a heading to a column's name and unit, or None if it is no heading that we know."""

INDEX = re.compile(r"(element|elem|el|port|antenna)?[ _.]*(|#|no\.?|nr\.?|n|i|id|idx|index|num|number)")
_NUMBER = re.compile(r"([-+]?)([\d.,' ’]*\d[.,]?)((?:e[-+]?\d+)?) *([^\d\s.,]*)")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_HEADER_WITHIN = 100  # lines


def _rows(text: str, separator: str) -> list[Row]:
    if separator == " ":  # keep "z (mm)" together
        lines = [re.findall(r"\S+(?: ?[(\[][^)\]]{0,20}[)\]])?", line) for line in text.split("\n")]
        lines = [
            ["#" + cells[1], *cells[2:]] if cells[:1] == ["#"] and cells[1:] else cells for cells in lines
        ]
        numbered = list(enumerate(lines, 1))
    else:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t")
        numbered = [(reader.line_num, row) for row in reader]
    return [(line, [cell.strip() for cell in row]) for line, row in numbered if any(map(str.strip, row))]


def _comment(cells: list[str]) -> bool:
    """A row that starts with #, unless that is a spreadsheet's error or overflow in a row of data."""
    return cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0#]+[!?]?", cells[0])


def _parts(cell: str) -> tuple[str, ...] | None:
    """Sign, digits, exponent and unit."""
    text = cell.lower().replace("–", "-").lstrip("'")
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    elif text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    match = _NUMBER.fullmatch(text) if len(text) < 60 else None
    return match.groups() if match else None


def _decimal_mark(digits: str) -> str | None:
    """The decimal mark that these digits prove, if they do."""
    marks = [c for c in digits if c in ".,"]
    if not marks:
        return None
    if len(set(marks)) == 1 and _GROUPED[marks[0]].fullmatch(digits):
        return _OTHER[marks[0]] if len(marks) > 1 else None
    return marks[-1]


@dataclass(frozen=True)
class Sheet:
    path: Path
    title: str  # whatever stands above the header
    header_line: int
    headings: list[str]
    columns: dict[str, tuple[int, str]]  # name: place and unit
    rows: list[Row]
    separator: str

    def fail(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {message}")

    def _cells(self, place: int) -> list[tuple[int, str]]:
        return [(line, row[place] if place < len(row) else "") for line, row in self.rows]

    def unknown_numbers(self) -> list[str]:
        """Headings of numeric columns that were not recognised and are no running index."""
        known = {place for place, _ in self.columns.values()}
        return [
            heading
            for place, heading in enumerate(self.headings)
            if place not in known
            and not INDEX.fullmatch(heading.lower())
            and all((parts := _parts(cell)) and not parts[3] for _, cell in self._cells(place))
        ]

    def order(self) -> Floats:
        """Row order by the index column, where one numbers the rows; else as they stand."""
        for place, heading in enumerate(self.headings):
            cells = [cell for _, cell in self._cells(place)]
            if (
                heading
                and INDEX.fullmatch(heading.lower())
                and all(c.isdecimal() and len(c) < 9 for c in cells)
            ):
                numbers = [int(cell) for cell in cells]
                if len(set(numbers)) == len(numbers):
                    return np.argsort(numbers)
        return np.arange(len(self.rows))

    def read(self, units: Mapping[str, Mapping[str, float]]) -> dict[str, Floats]:
        """Each column times its unit's factor from `units[name]`, where "" is the default unit."""
        cells = {name: self._cells(place) for name, (place, _) in self.columns.items()}
        parts = {}
        for name, column in cells.items():
            heading = self.headings[self.columns[name][0]]
            for line, cell in column:
                if (found := _parts(cell)) is None:
                    what = f"{cell[:40]!r} is not a number" if cell else "the cell is empty"
                    raise self.fail(line, f"under {heading!r}, {what}; give a number, or remove the row")
                parts[name, line] = found
        proven = {_decimal_mark(found[1]) for found in parts.values()} - {None}
        grouping = any({".", ","} <= set(found[1]) for found in parts.values())
        result = {}
        for name, column in cells.items():
            values = []
            for line, cell in column:
                sign, digits, exponent, unit = parts[name, line]
                mark = _decimal_mark(digits) or self._doubtful(line, cell, digits, exponent, proven, grouping)
                whole, _, fraction = digits.partition(mark)
                if not re.fullmatch(r"\d*|\d{1,3}([.,' ’]\d{3})+", whole) or not re.fullmatch(
                    r"\d*", fraction
                ):
                    raise self.fail(line, f"{cell!r} is not a number; check the separator between columns")
                unit = unit or self.columns[name][1]
                if unit not in units[name]:
                    known = ", ".join(filter(None, units[name])) or "none"
                    raise self.fail(line, f"{name} cannot be in {unit!r}; its units are: {known}")
                values.append(
                    float(f"{sign}0{re.sub(r'[^0-9]', '', whole)}.{fraction}0{exponent}") * units[name][unit]
                )
                if not math.isfinite(values[-1]):
                    raise self.fail(line, f"{cell!r} is too large")
            result[name] = np.array(values)
        return result

    def _doubtful(self, line: int, cell: str, digits: str, exponent: str, proven: set, grouping: bool) -> str:
        """The decimal mark of a number such as 1,234, from the rest of the file."""
        mark = next((c for c in digits if c in ".,"), None)
        if mark is None:
            return "."
        if exponent or proven == {mark} or (not proven and mark == "."):
            return mark
        if proven == {_OTHER[mark]} and (grouping or self.separator == mark):
            return _OTHER[mark]
        raise self.fail(
            line,
            f"in {cell!r} the {mark!r} may mark thousands or decimals; save the file with decimal points "
            "and no thousands separators",
        )


def _header(rows: list[Row], recognise: Recognise) -> tuple[int, int]:
    """The count of headings that the best header row has, and its place."""
    best = (0, 0)
    for place, (_, cells) in enumerate(rows):
        if all(_parts(cell) for cell in cells if cell) and best[0]:
            break
        best = max(best, (sum(recognise(cell) is not None for cell in cells), place))
    return best


def read_sheet(path: Path, recognise: Recognise, bare: Mapping[int, tuple[str, ...]], example: str) -> Sheet:
    """`bare` gives the columns of a file with no header, by their count. `example` is a good header."""
    text = unicodedata.normalize("NFKC", read_text(path).replace("º", "°"))  # full-width digits and brackets
    separators = "\t;|, "
    if declared := re.match(r'"?sep=([\t;|, ])"?[\t;,]*\n', text, re.IGNORECASE):
        separators, text = declared[1], "\n" + text[declared.end() :]
    head = "\n".join(text.split("\n")[:_HEADER_WITHIN])[:50_000]
    try:
        trials = {separator: _rows(head, separator) for separator in separators}
        separator = max(separators, key=lambda s: _header(trials[s], recognise)[0])
        count, place = _header(trials[separator], recognise)
        if not count:
            return _bare_sheet(path, text, trials, bare, example)
        rows = _rows(text, separator)
    except csv.Error:
        raise InputError(f"{path}: a quotation mark is never closed, or a cell is far too long") from None
    line, headings = rows[place]
    body = [row for row in rows[place + 1 :] if not _comment(row[1])]
    if body and not any(_parts(cell) for cell in body[0][1]):  # perhaps a row of units
        below = body[0][1] + [""] * len(headings)
        joined = [
            f"{heading} ({unit})"
            if unit not in ("", "-") and not heading.rstrip(")]").endswith(("(" + unit, "[" + unit))
            else heading
            for heading, unit in zip(headings, (cell.strip("()[]") for cell in below), strict=False)
        ]
        if all(len(cell) < 12 for cell in below) and _header([(0, joined)], recognise)[0] >= count:
            headings, body = joined, body[1:]
    columns: dict[str, tuple[int, str]] = {}
    for index, heading in enumerate(headings):
        if found := recognise(heading):
            if found[0] in columns:
                raise InputError(f"{path}, line {line}: two columns give {found[0]}; remove or rename one")
            columns[found[0]] = index, found[1]
    title = " ".join(cell for _, cells in rows[:place] for cell in cells)
    return _checked(Sheet(path, title, line, headings, columns, body, separator))


def _bare_sheet(
    path: Path, text: str, trials: dict[str, list[Row]], bare: Mapping[int, tuple[str, ...]], example: str
) -> Sheet:
    fitting = []
    for separator, rows in trials.items():
        first = next((cells for _, cells in rows if not _comment(cells)), [])
        if len(first) in bare and all(_parts(cell) and " " not in cell for cell in first):
            fitting.append((separator, len(first)))
    if not fitting or (fitting[0][1] == 1 and any(len(cells) > 1 for _, cells in trials.get(",", []))):
        raise InputError(
            f"{path}: found no header that names its columns; put one above them, such as {example}"
        )
    separator, count = fitting[0]
    rows = [row for row in _rows(text, separator) if not _comment(row[1])]
    columns = {name: (index, "") for index, name in enumerate(bare[count])}
    return _checked(Sheet(path, "", 1, list(bare[count]), columns, rows, separator))


def _checked(sheet: Sheet) -> Sheet:
    if not sheet.rows:
        raise sheet.fail(sheet.header_line, "there are no rows under this header")
    width = max(index for index, heading in enumerate(sheet.headings) if heading) + 1
    for line, cells in sheet.rows:
        if any(_parts(cell) for cell in cells[width:]):
            raise sheet.fail(
                line,
                f"more numbers than the {width} headings; if commas mark decimals here, separate the columns "
                "with semicolons",
            )
    return sheet
