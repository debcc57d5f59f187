"""Second phases from `plan` to the estimates, against textbook formulas written out here."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from stats.surveys import UTM, estimates, save_table, write_spec

import surveyspec

CORNER = np.array([500_000, 400_000])


def save_layer(path, shapes, **columns):
    features = [
        {
            "type": "Feature",
            "properties": {name: values[n] for name, values in columns.items()},
            "geometry": shapely.transform(shape, lambda points: points + CORNER).__geo_interface__,
        }
        for n, shape in enumerate(shapes)
    ]
    crs = {"type": "name", "properties": {"name": UTM}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))


def plan(folder, sections):
    """Each phase's sample that `plan` has written so far."""
    surveyspec.load(write_spec(folder, **sections)).plan(folder / "plan")
    files = sorted((folder / "plan").glob("sample*.csv"), key=lambda path: path.stem)
    return [pd.read_csv(path) for path in files]


def test_double_sampling_for_stratification_with_answers_missing(tmp_path):
    """Rao's unbiased variance, on the units that answered."""
    save_layer(tmp_path / "region.geojson", [shapely.box(0, 0, 4000, 2500)])
    sections = {
        "frame": {"region": "region.geojson"},
        "stages": [
            {"unit": "point", "design": {"type": "simple-random", "n": 300}},
            {
                "name": "plot",
                "phase": 2,
                "unit": "point",
                "design": {"type": "stratified", "by": "photo", "per_stratum": 25},
            },
        ],
        "response": {
            "point": {
                "file": "photos.csv",
                "variables": {"photo": {"classes": ["open", "dense"]}},
                "nonresponse": "drop",
            },
            "plot": {"file": "field.csv", "variables": {"biomass": {"unit": "t/ha"}}, "nonresponse": "drop"},
        },
        "estimates": {
            "biomass": {"total": "biomass", "interval": "t"},
            "post": {"total": "biomass", "estimator": {"type": "post-stratified", "by": "photo"}},
            "cover": {"area": "photo"},
            "dense": {"total": "biomass", "where": 'photo == "dense"'},
            "dense_mean": {"mean": "biomass", "where": 'photo == "dense"'},
            "product": {"formula": 'cover["dense"] * dense_mean'},
        },
    }
    (points,) = plan(tmp_path, sections)
    points = points.assign(photo=np.where(points.x - CORNER[0] > 2800, "dense", "open"))[10:].set_index("id")
    points.photo.to_csv(tmp_path / "photos.csv")
    plots = plan(tmp_path, sections)[1][3:].set_index("id")
    biomass = (plots.x - CORNER[0]) / 20 + np.random.default_rng(0).normal(0, 10, len(plots))
    biomass.rename("biomass").to_csv(tmp_path / "field.csv")
    rows = estimates(tmp_path, **sections)

    n, groups = len(points), biomass.groupby(points.photo)
    share = points.photo.value_counts(normalize=True)
    mean = share @ groups.mean()
    variance = ((n * share - 1) * share * groups.var() / groups.size() + share * (groups.mean() - mean) ** 2).sum() / (
        n - 1
    )
    for name in ("biomass", "post"):
        assert rows[f"{name}/total"][4:6] == pytest.approx((1000 * mean, 1000 * variance**0.5), rel=1e-6)
    assert rows["cover/proportion/dense"].se == pytest.approx((share.prod() / (n - 1)) ** 0.5)
    # An area from the first phase times a mean from the second is the total, with the same error.
    assert rows["product/derived"][4:6] == pytest.approx(rows["dense/total"][4:6])


def test_polygons_hit_by_a_tessellation_of_a_ragged_region(tmp_path):
    region, random = shapely.Polygon([(0, 0), (6100, 300), (5200, 4700), (400, 3900)]), np.random.default_rng(1)
    centres = np.mgrid[900:4900:500, 700:3700:500].reshape(2, -1).T
    stands = shapely.buffer(shapely.points(centres), random.uniform(90, 240, len(centres)))
    hectares, density = shapely.area(stands) / 1e4, random.gamma(6, 30, len(stands))
    save_layer(tmp_path / "region.geojson", [region])
    save_layer(tmp_path / "stands.geojson", stands, id=range(len(stands)))
    sections = {
        "frame": {"region": "region.geojson"},
        "stages": [
            {"unit": "point", "design": {"type": "tessellation", "cell": {"square": "300 m"}}},
            {
                "name": "stand",
                "phase": 2,
                "unit": {"patch": "stands.geojson"},
                "design": {"type": "simple-random", "n": 15},
            },
        ],
        "response": {"stand": {"file": "field.csv", "variables": {"timber": {"unit": "m3"}}}},
        "estimates": {"timber": {"total": "timber"}, "extent": {"total": "stand"}},
    }
    points, visits = plan(tmp_path, sections)
    visited = visits.id.to_numpy()
    save_table(tmp_path / "field.csv", id=visited, timber=(density * hectares)[visited])
    rows = estimates(tmp_path, **sections)

    hits = shapely.contains_xy(stands[:, None], points.x - CORNER[0], points.y - CORNER[1]).sum(axis=1)
    found, size, inside = np.count_nonzero(hits), region.area / 1e4, len(points)
    assert hits.max() > 1
    assert rows["extent/total"].estimate == pytest.approx(size * hits.sum() / inside)
    values = (hits * density)[visited]
    mean = found * values.mean() / inside
    second = found * (found - 15) * values.var(ddof=1) / 15
    squares = found * (values * density[visited]).mean() - (inside**2 * mean**2 - second) / inside
    # The points' spread has the divisor R - 1, for a number of cells R that is a little above the points inside.
    expected = size * mean, size / inside * (squares + second) ** 0.5
    assert rows["timber/total"].estimate == pytest.approx(expected[0])
    assert rows["timber/total"].se == pytest.approx(expected[1], rel=0.005)
