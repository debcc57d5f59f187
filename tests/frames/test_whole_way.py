"""From an awkward map to its estimates, as a user goes. Labels that agree with the map must give its areas back."""

import numpy as np
import pandas as pd
import pytest
from frames.made_up import DEGREES, LONLAT, METRES, UTM, Map, moved, patchy, save_spec
from rasterio.transform import Affine

import surveyspec

LEGEND = {-5: "forest", 300: "other", 7: "lone", 8: "absent"}
GRIDS = {
    "rotated": (METRES * Affine.rotation(30), UTM, 1e-3),
    "feet": (Affine(100, 0, 6_000_000, 0, -100, 2_100_000), "EPSG:2227", 1e-3),
    "degrees": (DEGREES, LONLAT, 1e-6),
    "antimeridian": (Affine(0.01, 0, 179, 0, -0.01, -16), LONLAT, 1e-6),
    "mercator": (Affine(1000, 0, 1e6, 0, -1000, 8e6), "EPSG:3857", 1e-6),
}


@pytest.mark.parametrize(("transform", "crs", "tolerance"), GRIDS.values(), ids=GRIDS)
def test_the_areas_come_back(tmp_path, transform, crs, tolerance):
    values = patchy((-5, 300, np.nan), (90, 600), dtype="float32")
    values[80, 550] = 7
    made = Map(values, transform, crs).save(tmp_path / "map.tif")
    path = save_spec(
        tmp_path,
        frame={"raster": "map.tif"},
        auxiliary={"map": {"raster": "map.tif", "classes": LEGEND}},
        stages=[{"unit": "pixel", "design": {"type": "stratified", "by": "map", "per_stratum": 30}}],
        response={"file": "labels.csv", "variables": {"seen": {"classes": list(LEGEND.values())}}},
        estimates={"cover": {"area": "seen"}},
    )
    sample = surveyspec.load(path).plan().sample
    assert sample.lon.between(-180, 180).all()
    x, y = moved(sample.lon.to_numpy(), sample.lat.to_numpy(), LONLAT, crs)
    seen = [LEGEND[code] for code in made.at(x % 360 if crs == LONLAT else x, y, crs)]
    assert seen == sample.stratum.tolist()
    pd.DataFrame({"id": sample.id, "seen": seen}).to_csv(tmp_path / "labels.csv", index=False)

    rows = surveyspec.load(path).estimate().query("measure == 'area'").set_index("class")
    expected = {label: made.hectares()[values == code].sum() for code, label in LEGEND.items()}
    assert rows.estimate.to_dict() == pytest.approx(expected, rel=tolerance)
    assert rows.se.to_numpy() == pytest.approx(0, abs=1e-6)
