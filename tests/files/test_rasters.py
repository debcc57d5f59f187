import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine

from surveyspec.errors import InputError
from surveyspec.files.rasters import open_raster, raster_files, raster_source


@pytest.fixture
def tile(tmp_path):
    def tile(column, value=0, dtype="uint8", size=30, crs="EPSG:32618", nodata=None, mask=None):
        path = tmp_path / f"{column}.tif"
        grid = {"transform": Affine(size, 0, 30 * column, 0, -size, 0), "crs": crs, "width": 2, "height": 1}
        with rasterio.open(path, "w", driver="GTiff", count=1, dtype=dtype, nodata=nodata, **grid) as dataset:
            dataset.write(np.full((1, 1, 2), value, dtype))
            if mask:
                dataset.write_mask(np.array([mask]))
        return path

    return tile


def values(*paths):
    with open_raster(raster_source(paths, name="map"), name="map") as dataset:
        return dataset.read(1, masked=True)[0].tolist()


@pytest.mark.parametrize("dtype", ["uint8", "int8", "uint16", "int16", "int32", "float32"])
def test_gaps_between_tiles_are_no_class(tile, dtype):
    assert values(tile(3, 7, dtype), tile(0, 0, dtype)) == [0, 0, None, 7, 7]


def test_a_mosaic_keeps_its_place_and_type(tile):
    with open_raster(raster_source([tile(4), tile(2)], name="map"), name="map") as dataset:
        assert (dataset.bounds, dataset.dtypes, dataset.nodata) == ((60, -30, 180, 0), ("uint8",), None)


def test_nodata_and_masks_do_not_hide_a_neighbour(tile):
    assert values(tile(0, 1, nodata=9), tile(1, [9, 2], nodata=9)) == [1, 1, 2]
    assert values(tile(0, 1), tile(1, 5, mask=[False, False])) == [1, 1, None]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"column": 2.5}, "not aligned"),
        ({"column": 2, "size": 10}, "pixel size"),
        ({"column": 2, "crs": "EPSG:32619"}, "coordinate system"),
        ({"column": 2, "dtype": "int16"}, "data type"),
        ({"column": 2, "nodata": 0}, "nodata"),
        ({"column": 1, "value": 3}, "overlap"),
    ],
)
def test_tiles_must_match(tile, other, message):
    with pytest.raises(InputError, match=message):
        values(tile(0), tile(**other))


def test_a_users_vrt(tile, tmp_path):
    tiles, path = [tile(0, 1), tile(3, 2)], tmp_path / "a.vrt"
    path.write_text(xml := raster_source(tiles, name="map"))
    assert values(path) == [1, 1, None, 2, 2]
    assert raster_files([path]) == [path, *tiles]
    for content, message in [
        (xml.replace("<NoDataValue>65535</NoDataValue>", ""), "gaps"),
        (xml.replace("3.tif", "lost.tif"), "lost.tif"),
        (xml.replace("3.tif", "a.vrt"), "circle"),
        (xml.replace("<Scale>", "<PixelFunctionLanguage>Python</PixelFunctionLanguage><Scale>"), "Python"),
        ("id,class\n", "cannot be opened"),
    ]:
        path.write_text(content)
        with pytest.raises(InputError, match=message):
            values(path)


def test_sidecars_count_only_if_they_decide_something(tile, tmp_path):
    path, world, aux = tile(0), tmp_path / "0.tfw", tmp_path / "0.tif.aux.xml"
    world.write_text("30\n0\n0\n-30\n0\n0\n")
    aux.write_text('<PAMDataset><Metadata><MDI key="STATISTICS_MEAN">1</MDI></Metadata></PAMDataset>')
    assert raster_files([path]) == [path, world]
    aux.write_text("<PAMDataset><PAMRasterBand><NoDataValue>0</NoDataValue></PAMRasterBand></PAMDataset>")
    assert raster_files([path]) == [path, world, aux]
