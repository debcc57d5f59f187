"""Made-up populations have the properties that were asked for."""

import numpy as np
import pyogrio.raw
import pytest
import shapely
from scipy import ndimage
from study.made_up import FOREST, MAP, RAGGED, one, read_raster, save_raster, simulator, source, stage, table

from surveyspec.errors import InputError


def spec_of(folder, generator, truth="made/truth.tif", **sections):
    study = {"replicates": 2, "generate": {"made": generator}, "truth": {"reference": {"raster": truth}}}
    return source(folder, study, **sections)


def generated(folder, generator, **sections):
    """The files, in a folder of their own."""
    spec = spec_of(folder, generator, **sections)
    with simulator(spec) as running:
        running.generators.provide(spec.spec, spec.inputs())
        files = running.generators.files()
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder / "populations" / "made"


def two_classes(folder):
    mapped = FOREST.repeat(5, 0).repeat(5, 1)
    save_raster(folder / "two.tif", mapped)
    return mapped, {"type": "from-map", "map": "two.tif", "alpha": "80%", "beta": "70%"}


def test_alpha_and_beta_are_the_chances_that_the_map_is_right(folder):
    mapped, generator = two_classes(folder)
    truth = read_raster(generated(folder, generator) / "truth.tif")
    assert (truth[mapped == 1].mean(), 1 - truth[mapped == 0].mean()) == pytest.approx((0.8, 0.7), abs=0.01)


def test_the_sieve_leaves_no_cluster_of_its_size(folder):
    truth = read_raster(generated(folder, two_classes(folder)[1] | {"sieve": 10}) / "truth.tif")
    sizes = [np.bincount(ndimage.label(truth == code, np.ones((3, 3)))[0].ravel())[1:].min() for code in (0, 1)]
    assert min(sizes) == 11


def test_a_confusion_matrix_may_add_a_class_and_leaves_nodata_alone(folder):
    mapped = (MAP * RAGGED).repeat(5, 0).repeat(5, 1)
    save_raster(folder / "large.tif", mapped, nodata=0)
    generator = {"type": "from-map", "map": "large.tif", "confusion": {1: {3: "10%", 7: "5%"}}}
    truth = read_raster(generated(folder, generator) / "truth.tif")
    assert [(truth[mapped == 1] == code).mean() for code in (1, 3, 7)] == pytest.approx([0.85, 0.1, 0.05], abs=0.01)
    assert np.array_equal(truth[mapped > 1], mapped[mapped > 1])
    assert np.array_equal(truth == 255, mapped == 0)


def test_the_study_runs_on_what_was_generated(folder):
    generator = {"type": "from-map", "map": "map.tif", "confusion": {1: {3: "10%"}}}
    row = one(table(spec_of(folder, generator)), measure="area", class_="3")
    assert row.truth == (read_raster(generated(folder, generator) / "truth.tif") == 3).sum() > (MAP == 3).sum()


@pytest.mark.parametrize("fragmentation", [0.03, 0.2])
def test_a_landscape_has_its_shares_and_its_fragmentation(folder, fragmentation):
    generator = {"type": "landscape", "pixels": "400 x 300", "forest": "30%", "fragmentation": fragmentation}
    forest = read_raster(generated(folder, generator) / "map.tif")
    edges = ((forest[1:] != forest[:-1]).mean() + (forest[:, 1:] != forest[:, :-1]).mean()) / 2
    assert forest.shape == (300, 400)
    assert forest.mean() == pytest.approx(0.3, abs=1e-3)
    assert edges == pytest.approx(fragmentation, rel=0.08)

    made = generated(folder, generator | {"indeterminate": "10%", "misclassified": "4%"})
    mapped, truth = read_raster(made / "map.tif"), read_raster(made / "truth.tif")[10:-10, 10:-10]
    assert ((mapped == 2).mean(), (truth != forest).mean()) == pytest.approx((0.1, 0.04), abs=1e-3)
    edge = ndimage.maximum_filter(forest, 3) != ndimage.minimum_filter(forest, 3)
    assert edge[mapped == 2].mean() > edge.mean() + 0.15


@pytest.mark.parametrize("pattern", ["random", "clustered", "trended"])
def test_plantations_are_as_in_marcelli(folder, pattern):
    made = generated(folder, {"type": "plantations", "pattern": pattern, "count": 4000})
    layout, _, outlines, values = pyogrio.raw.read(made / "plantations.gpkg")
    columns, shapes = dict(zip(layout["fields"], values, strict=True)), shapely.from_wkb(outlines)
    square = shapely.union_all(shapely.from_wkb(pyogrio.raw.read(made / "districts.gpkg")[2]))
    hectares = shapely.area(shapes) / 10_000
    density = columns["volume"] / hectares
    assert square.area == pytest.approx(300_000**2)
    assert shapely.contains(square, shapes).all()
    assert shapely.STRtree(shapes).query(shapes, "intersects").shape[1] == 4000
    assert hectares.min() > 0.499
    assert (hectares.mean(), density.mean()) == pytest.approx((6.5, 150), rel=0.07)
    assert np.corrcoef(density, columns["vegetation_index"])[0, 1] == pytest.approx(0.6, abs=0.04)

    place = (shapely.get_coordinates(shapely.centroid(shapes)) - square.bounds[:2]) / 300_000
    counts = np.histogram2d(*place.T, bins=10, range=[[0, 1]] * 2)[0]
    assert (counts.var() / counts.mean() < 1.5) == (pattern == "random")
    if pattern == "trended":
        assert place.mean(axis=0) == pytest.approx([2 / 3] * 2, abs=0.02)


def test_the_seed_decides_the_population(folder):
    generator = {"type": "landscape", "pixels": "30 x 30"}
    first, again, other = ((generated(folder, generator, seed=seed) / "map.tif").read_bytes() for seed in (1, 1, 2))
    assert first == again != other


def test_scenarios_share_a_population_unless_they_change_it(folder):
    scenarios = {"a": None, "b": {"stages": [stage(n=9)]}, "c": {"study": {"generate": {"made": {"sieve": 3}}}}}
    study = {"generate": {"made": {"type": "from-map", "map": "map.tif", "confusion": {1: {3: "10%"}}}}}
    study |= {"truth": {"reference": {"raster": "made/truth.tif"}}, "scenarios": scenarios}
    with simulator(source(folder, study)) as running:
        running.check()
        assert list(running.generators.files()) == ["populations/made/truth.tif", "populations/made.2/truth.tif"]


@pytest.mark.parametrize(
    ("generator", "words"),
    [
        ({"type": "from-map", "map": "map.tif", "alpha": "80%", "beta": "70%"}, "map of two codes"),
        ({"type": "from-map", "map": "map.tif", "alpha": "80%"}, "Add `beta:`"),
        ({"type": "from-map", "map": "map.tif", "confusion": {8: {1: "5%"}}}, "'8' is not a code of the map"),
        ({"type": "from-map", "map": "biomass.tif", "confusion": {1: {2: "5%"}}}, "does not hold class codes"),
        ({"type": "landscape", "forest": "5%", "fragmentation": "30%"}, "lower `fragmentation`"),
        ({"type": "landscape", "pixels": "90000 x 90000"}, "too small or too large"),
        ({"type": "plantations", "count": 500, "square": "1 km"}, "do not fit"),
    ],
)
def test_refusals(folder, generator, words):
    with pytest.raises(InputError, match=words):
        generated(folder, generator)


def test_a_generated_file_never_hides_the_user_s(folder):
    (folder / "made").mkdir()
    save_raster(folder / "made" / "truth.tif", MAP)
    with pytest.raises(InputError, match="both generated and a file"):
        generated(folder, {"type": "landscape", "pixels": "30 x 30"})
