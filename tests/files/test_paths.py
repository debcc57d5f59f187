import json
import subprocess
import sys
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
import shapely
from rasterio.transform import Affine

from surveyspec.errors import InputError
from surveyspec.files.paths import is_remote, resolve
from surveyspec.files.rasters import open_raster, raster_source
from surveyspec.files.tables import read_table
from surveyspec.files.vectors import read_layer

# A process of its own, since GDAL may hold the interpreter's lock while it waits for an answer.
SERVER = """
import http.server
server = http.server.HTTPServer(("127.0.0.1", 0), http.server.SimpleHTTPRequestHandler)
print(server.server_port, flush=True)
server.serve_forever()
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    log = folder / "log"
    command = [sys.executable, "-u", "-c", SERVER]
    with log.open("w") as file, subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=file) as process:
        yield SimpleNamespace(url=f"http://127.0.0.1:{int(process.stdout.readline())}", folder=folder, log=log)
        process.terminate()


@pytest.fixture
def url(server, monkeypatch):
    """The address of a server that must hear nothing."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    before = server.log.read_text()
    yield server.url
    assert server.log.read_text() == before


def vrt(source):
    band = f"<SimpleSource><SourceFilename relativeToVRT='1'>{source}</SourceFilename></SimpleSource>"
    return f"<VRTDataset rasterXSize='1' rasterYSize='1'><VRTRasterBand band='1'>{band}</VRTRasterBand></VRTDataset>"


def write_raster(path):
    grid = {"transform": Affine.scale(30, -30), "width": 1, "height": 1}
    with rasterio.open(path, "w", driver="GTiff", count=1, dtype="uint8", **grid) as dataset:
        dataset.write(np.full((1, 1, 1), 7, "uint8"))


def test_local_paths(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/labels.csv").touch()
    assert resolve(tmp_path, r"data\labels.csv") == tmp_path / "data/labels.csv"
    for written, message in [("data/label.csv", "Did you mean 'labels.csv'"), ("data", "folder"), ("a\0", "no file")]:
        with pytest.raises(InputError, match=message):
            resolve(tmp_path, written)


@pytest.mark.parametrize("written", ["{}/a.tif", "/vsicurl/{}/a.tif", "/vsizip//vsicurl/{}/a.zip", "WMS:{}"])
def test_a_spec_cannot_name_the_network(tmp_path, url, written):
    with pytest.raises(InputError, match="--allow-network"):
        resolve(tmp_path, written.format(url))
    assert is_remote(resolve(tmp_path, written.format(url), allow_network=True))


@pytest.mark.parametrize(
    "files",
    [
        {"a.tif": vrt("/vsicurl/URL/a.tif")},
        {"a.tif": vrt("b.vrt"), "b.vrt": vrt("URL/a.tif").replace("SourceFilename", "sourcefilename")},
        {"a.tif": vrt("b.tif"), "b.tif": "<GDAL_WMTS><GetCapabilitiesUrl>URL</GetCapabilitiesUrl></GDAL_WMTS>"},
        {"a.tif.msk": vrt("/vsicurl/URL/a.tif")},
    ],
)
def test_a_raster_cannot_name_the_network(tmp_path, url, files):
    write_raster(tmp_path / "a.tif")
    for name, content in files.items():
        (tmp_path / name).write_text(content.replace("URL", url))
    with pytest.raises(InputError, match=r"network|web service"):
        raster_source([tmp_path / "a.tif"], name="a")


@pytest.mark.parametrize("file", ["a.vrt", "a.gpkg", "a.zip", "link.geojson"])
def test_a_layer_cannot_name_the_network(tmp_path, url, file):
    layer = f"<OGRVRTLayer name='a'><SrcDataSource>{url}/a.json</SrcDataSource></OGRVRTLayer>"
    for name in ("a.vrt", "a.gpkg"):
        (tmp_path / name).write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.vrt", "a.shp")
    crs = {"type": "link", "properties": {"href": url}}
    (tmp_path / "link.geojson").write_text(json.dumps({"type": "Point", "coordinates": [0, 0], "crs": crs}))
    with pytest.raises(InputError, match=r"--allow-network|crs:"):
        read_layer(tmp_path / file, name=file)


def test_the_flag_allows_remote_files(tmp_path, server, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    write_raster(server.folder / "a.tif")
    (server.folder / "a.geojson").write_text(shapely.to_geojson(shapely.Point(1, 2)))
    raster, layer = (resolve(tmp_path, f"{server.url}/{name}", allow_network=True) for name in ("a.tif", "a.geojson"))
    with open_raster(raster_source([raster], name="a", allow_network=True), name="a") as dataset:
        assert dataset.read(1).item() == 7
    assert len(read_table(layer, name="a", allow_network=True)) == 1
