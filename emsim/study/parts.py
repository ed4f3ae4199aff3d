"""Elements, layouts, grounds and excitations built from their tables in a TOML file."""

import json
from inspect import Parameter
from pathlib import Path
from typing import Any

from emsim.analysis.excitation import Excitation, taper_settings
from emsim.constants import Complexes
from emsim.errors import InputError
from emsim.formats import tables
from emsim.formats.deck.as_element import Imported
from emsim.geometry.array import Antenna
from emsim.geometry.element import Element
from emsim.geometry.ground import SOILS, Ground
from emsim.geometry.layout import Layout
from emsim.registry import ELEMENTS, LAYOUTS, STRUCTURES, TAPERS, settings_of, suggest
from emsim.study import schema
from emsim.study.source import Place, Source
from emsim.units import as_list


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
            built = self.source.build(ELEMENTS, data, place)
            element, ground, notes = built if isinstance(built, Imported) else (built, None, [])
            self.warnings += notes
            self._elements[key] = element, ground
        return self._elements[key]

    def layout(self, data: object, place: Place) -> Layout:
        built = self.source.build(LAYOUTS, data, place)
        with self.source.at(*place):
            return built if isinstance(built, Layout) else Layout(built)

    def ground(self, data: object, place: Place) -> Ground | None:
        table = self.source.parse(
            schema.GroundTable, {"kind": data} if isinstance(data, str) else data, place
        )
        given = table.given("kind")
        planes = {axis: given.pop(axis) for axis in "xyz" if axis in given}
        if "radials" in given:
            screen = self.source.parse(schema.RadialsTable, given["radials"], (*place, "radials"))
            given["radials"] = screen.count, screen.length, screen.radius
        with self.source.at(*place):
            if table.kind.lower().replace("-", " ") in SOILS:
                given["soil"] = table.kind
            elif table.kind not in ("perfect", "none"):
                advice = suggest(table.kind, ["perfect", "none", *SOILS])
                raise InputError(f"there is no ground of kind {table.kind!r}; {advice}")
            elif given and "kind" in table.model_fields_set:
                raise InputError(f"a ground of kind {table.kind!r} has no {min(given)}; remove one of them")
            if len(planes) > 1:
                raise InputError("give only one of x, y and z: where the plane is")
            return None if table.kind == "none" else Ground(*next(iter(planes.items()), ("z", 0.0)), **given)  # type: ignore[arg-type]

    def structures(self, data: object, place: Place, highest: float) -> list[Element]:
        """Those that mesh themselves do so for the `highest` frequency, unless they name another."""
        found = []
        for index, table in enumerate(as_list(data)):
            kind = STRUCTURES.get(str(table.get("kind")).strip().lower()) if isinstance(table, dict) else None
            table = (
                {"frequency": f"{highest!r} Hz"} | table if kind and "frequency" in kind.settings else table
            )
            built = self.source.build(STRUCTURES, table, (*place, index))
            self.warnings += built.notes if isinstance(built, Imported) else []
            found.append(built.element if isinstance(built, Imported) else built)
        return found

    def excitation(self, data: object, place: Place) -> Excitation:
        data = {"kind": data} if isinstance(data, str) else data
        kind = data.get("kind", "uniform") if isinstance(data, dict) else "uniform"
        with self.source.at(*place, "kind"):
            own = taper_settings(str(kind))
        # Another taper's key is let through, so that Excitation can say that it does not apply.
        settings = {
            name: Parameter(name, Parameter.KEYWORD_ONLY, default=None)
            for x in TAPERS
            for name in taper_settings(x)
        }
        settings |= {name: setting.replace(default=None) for name, setting in own.items()}
        given = self.source.arguments(settings | settings_of(Excitation, _weights_file), data, place)
        with self.source.at(*place):
            if "file" in given:
                if "weights" in given:
                    raise InputError("give either weights or file")
                given["weights"] = _weights_file(given.pop("file"))
            return Excitation(**given)


def _weights_file(file: Path | None = None) -> Complexes | None:
    return None if file is None else tables.read_weights(file)
