"""Elements, layouts, grounds and excitations built from their tables in a TOML file."""

import json
from typing import Any

from emsim import validate
from emsim.analysis.excitation import Excitation, NullFill
from emsim.errors import InputError
from emsim.formats import tables
from emsim.formats.deck.as_element import deck_element
from emsim.geometry.array import Antenna
from emsim.geometry.layout import Ground, Layout
from emsim.study import schema
from emsim.study.source import Place, Source, suggest
from emsim.synthesis import distributions


class Parts:
    def __init__(self, source: Source, named_elements: dict[str, Any] | None = None) -> None:
        self.source = source
        self.named = named_elements or {}
        self.warnings: list[str] = []
        self._elements: dict[str, tuple[Antenna, Ground | None]] = {}

    def element_table(self, value: object, place: Place) -> tuple[object, Place]:
        """The table that a name stands for, with its place; a table stands for itself."""
        if not isinstance(value, str):
            return value, place
        if value not in self.named:
            advice = suggest(value, list(self.named)) if self.named else f'write {{ kind = "{value}" }}'
            raise self.source.error(place, f"there is no [elements.{value}]; {advice}")
        return self.named[value], ("elements", value)

    def element(self, value: object, place: Place) -> tuple[Antenna, Ground | None]:
        """The element, and the ground that its deck brings."""
        data, place = self.element_table(value, place)
        key = json.dumps(data, sort_keys=True, default=str)
        if key not in self._elements:
            table = self.source.choose(schema.ELEMENTS, data, place)
            with self.source.at(*place):
                if isinstance(table, schema.NecDeck):
                    element, ground, notes = deck_element(self.source.beside(table.file))
                    self.warnings += notes
                    self._elements[key] = element, ground
                else:
                    self._elements[key] = type(table).builder(**table.given()), None
        return self._elements[key]

    def _distribution(self, data: object, place: Place) -> distributions.Distribution:
        table = self.source.choose(schema.DISTRIBUTIONS, data, place)
        with self.source.at(*place):
            if not isinstance(table, schema.SampledDensity):
                return distributions.taylor(**table.given())
            if table.file is not None and table.given("file") == {}:
                return distributions.sampled(*tables.read_samples(self.source.beside(table.file)))
            if table.file is not None or table.values is None:
                raise InputError("give either values or file")
            return distributions.sampled(table.values, table.x)

    def layout(self, data: object, place: Place) -> Layout:
        table = self.source.choose(schema.LAYOUTS, data, place)
        with self.source.at(*place):
            if isinstance(table, schema.Positions):
                if (table.file is None) == (table.positions is None):
                    raise InputError("give either positions or file")
                if table.file is not None:
                    return Layout(tables.read_positions(self.source.beside(table.file)))
                return Layout(validate.triples("positions", table.positions or []))
            given = table.given()
            if "distribution" in given:
                given["distribution"] = self._distribution(given["distribution"], (*place, "distribution"))
            return type(table).builder(**given)

    def ground(self, data: object, place: Place) -> Ground | None:
        table = self.source.parse(
            schema.GroundTable, {"kind": data} if isinstance(data, str) else data, place
        )
        planes = table.given("kind")
        with self.source.at(*place):
            if table.kind not in ("perfect", "none"):
                raise InputError(
                    f"a ground of kind {table.kind!r} is not supported under an array; use "
                    "'perfect' or 'none'"
                )
            if len(planes) > 1:
                raise InputError("give only one of x, y and z: where the plane is")
            return None if table.kind == "none" else Ground(*next(iter(planes.items()), ("z", 0.0)))  # type: ignore[arg-type]

    def excitation(self, data: object, place: Place) -> Excitation:
        table = self.source.parse(
            schema.ExcitationTable, {"kind": data} if isinstance(data, str) else data, place
        )
        given = table.given("file")
        if table.null_fill is not None:
            fill = self.source.parse(schema.NullFillTable, table.null_fill, (*place, "null_fill"))
            with self.source.at(*place, "null_fill"):
                given["null_fill"] = NullFill(**fill.given())
        with self.source.at(*place):
            if table.file is not None:
                if table.weights is not None:
                    raise InputError("give either weights or file")
                given["weights"] = tables.read_weights(self.source.beside(table.file))
            return Excitation(**given)
