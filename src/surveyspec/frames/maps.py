"""The rasters and layers behind a survey's variables, and their values at points."""

from dataclasses import dataclass

import numpy as np

from surveyspec.frames import legends
from surveyspec.frames.bands import Band
from surveyspec.frames.classes import Value, taken
from surveyspec.frames.definitions import Definition, Definitions, Kind
from surveyspec.frames.inputs import Inputs
from surveyspec.frames.polygons import Polygons
from surveyspec.frames.reader import Reader
from surveyspec.spec.frame import Frame
from surveyspec.spec.sources import each
from surveyspec.stats.arrays import Floats, Ints


@dataclass(frozen=True)
class Maps:
    definitions: Definitions
    bands: dict[str, Band]
    layers: dict[str, Polygons]
    inputs: Inputs

    @staticmethod
    def open(definitions: Definitions, frame: Frame, inputs: Inputs) -> "Maps":
        bands, layers = {}, {}
        for name, definition in definitions.items():
            model = definition.model
            if definition.source == "raster":
                own = each(model.raster) == each(frame.raster)
                if own:
                    # What the frame says of its file holds wherever the file is read.
                    nodata = frame.nodata if model.nodata is None and model.band == frame.band else model.nodata
                    model = model.model_copy(update={"crs": model.crs or frame.crs, "nodata": nodata})
                bands[name] = Band.open(inputs, model, definition.place)
                _check_nodata(bands[name], definition, inputs)
                if own and model.band == frame.band and model.nodata != frame.nodata:
                    _check_nodata(Band.open(inputs, frame, ("frame",)), definition, inputs)
            elif definition.source == "vector":
                table = inputs.layer(str(model.vector), (*definition.place, "vector"), model.layer, model.crs)
                layers[name] = Polygons.of(table, apart=True)
        return Maps(definitions, bands, layers, inputs)

    def attribute(self, definition: Definition, kind: Kind, polygon: Ints | None = None) -> Value:
        """A vector variable's value in these polygons, or in all of its layer's."""
        model = definition.model
        table = self.inputs.layer(str(model.vector), definition.place, model.layer, model.crs)
        value = legends.from_column(table, definition, kind, model.field)
        return value if polygon is None else taken(value, polygon)

    def at(self, definition: Definition, kind: Kind, x: Floats, y: Floats, crs: str) -> Value | None:
        """A raster or vector variable at points; None for any other, or for classes still to be cut from numbers."""
        if kind == "classes" and definition.model.breaks:
            return None
        if definition.source == "vector":
            return self.attribute(definition, kind, self.layers[definition.name].holding(x, y, crs))
        if definition.source != "raster":
            return None
        band = self.bands[definition.name]
        with Reader() as reader:
            values = band.numbers(reader.at(band, x, y, crs), definition.model)
        return values if kind == "numbers" else legends.from_codes(np.asarray(values), definition, band.name)


def _check_nodata(band: Band, definition: Definition, inputs: Inputs) -> None:
    if band.nodata is not None and (label := legends.numbered(definition).get(band.nodata)):  # type: ignore[call-overload]
        raise inputs.document.refuse(
            (*definition.place, "classes"),
            f"Code {band.nodata:g} ('{label}') is the nodata value of '{band.name}', so the class would vanish.",
            "If those pixels are the class, write `nodata: none` beside `raster:` (under `frame`, if this is the "
            "frame's map). If they are outside the survey, take the code out of the legend.",
        )
