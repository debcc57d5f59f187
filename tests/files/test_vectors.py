import json
import zipfile

import numpy as np
import pyogrio
import pytest
import shapely

from surveyspec.errors import InputError
from surveyspec.files.geopackages import geopackage
from surveyspec.files.hashes import file_hash
from surveyspec.files.tables import read_table
from surveyspec.files.vectors import polygons, read_layer

BOXES = shapely.box([0, 2], 0, [1, 3], 1)
NAMES = np.array(["Forêt", None], object)


def write(path, geometry=BOXES, crs="EPSG:4326", **options):
    pyogrio.raw.write(path, shapely.to_wkb(geometry), [NAMES], ["name"], geometry_type="Polygon", crs=crs, **options)
    return path


@pytest.mark.parametrize("file", ["a.gpkg", "a.shp", "a.geojson", "a.fgb"])
@pytest.mark.parametrize("zipped", [False, True])
def test_formats(tmp_path, file, zipped):
    path = write(tmp_path / file)
    if zipped:
        parts, path = list(tmp_path.iterdir()), tmp_path / "all.zip"
        with zipfile.ZipFile(path, "w") as archive:
            for part in parts:
                archive.write(part, f"data/{part.name}")
                archive.writestr(f"__MACOSX/data/._{part.name}", "")
    layer = read_layer(path, name=file)
    assert (layer.crs, shapely.area(polygons(layer)).tolist()) == ("EPSG:4326", [1, 1])
    assert read_table(path, name=file).labels("name").texts == ["Forêt"]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_without_its_small_sidecars(tmp_path, encoding):
    path = write(tmp_path / "a.shp", encoding=encoding)
    before = file_hash(path)
    (tmp_path / "a.cpg").unlink()
    (tmp_path / "a.prj").unlink()
    assert file_hash(path) != before
    with pytest.raises(InputError, match="crs:"):
        read_layer(path, name="a")
    assert read_layer(path, name="a", crs="EPSG:32618").labels("name").texts == ["Forêt"]


def test_several_layers(tmp_path):
    path = write(write(tmp_path / "a.gpkg", layer="park"), layer="roads")
    with pytest.raises(InputError, match="several layers"):
        read_layer(path, name="a")
    assert len(read_layer(path.rename(tmp_path / "new!.data"), name="a", layer="Park")) == 2


def test_geojson_in_metres(tmp_path):
    path = tmp_path / "a.json"
    path.write_text(json.dumps({"type": "Point", "coordinates": [500_000, 200_000]}))
    with pytest.raises(InputError, match="cannot be degrees"):
        read_layer(path, name="a")
    assert read_table(path, name="a").crs is None
    assert read_layer(path, name="a", crs="EPSG:32618").crs == "EPSG:32618"


def test_only_valid_polygons_pass(tmp_path):
    shapes = np.array([shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), shapely.Point(0, 0), None])
    (tmp_path / "a.gpkg").write_bytes(geopackage("a", shapes, {}, "EPSG:4326"))
    with pytest.raises(InputError) as caught:
        polygons(read_layer(tmp_path / "a.gpkg", name="a"))
    for words in ("no geometry in row 3", "Point geometry in row 2", "row 1: self-intersection at 1, 1", "Fix geom"):
        assert words in str(caught.value)


def test_a_geopackage_is_reproducible(tmp_path):
    arguments = ("sample", shapely.points([1, 2], 3), {"fid": np.array([9, 4]), "s": np.array(["a", "é"])}, "EPSG:4326")
    data = geopackage(*arguments)
    assert data == geopackage(*arguments)
    (tmp_path / "a.gpkg").write_bytes(data)
    layer = read_layer(tmp_path / "a.gpkg", name="a")
    assert (layer.labels("fid").texts, layer.labels("s").texts) == (["9", "4"], ["a", "é"])
