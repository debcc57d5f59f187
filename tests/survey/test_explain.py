import numpy as np
import pytest


def analysis(project):
    return project.survey._source.conduct().review().analysis


def test_the_overview_needs_no_data(project):
    (project.folder / "map.tif").unlink()
    words = project.survey.explain()
    assert "A stratified random sample of pixels, with the classes of 'map' as strata" in words
    assert "from variable reference, stage pixel" in words


def test_a_number_is_traced_to_its_files_even_before_they_exist(project):
    words = project.survey.explain("cover")
    assert "\n    labels.csv" in words
    assert "Its figures wait for labels.csv" in words


@pytest.mark.parametrize("pick", ['cover["loss"]', "cover[loss]", "cover.area[ Loss ]"])
def test_one_row_is_picked_with_or_without_quotes(project, pick):
    words = project.labelled().survey.explain(pick)
    assert [line.split(" = ")[0] for line in words.splitlines() if "; SE " in line] == ["cover area (loss)"]


def test_a_wrong_name_gets_a_suggestion(project):
    assert "Did you mean 'cover'" in project.labelled().refusal("explain", estimate="covr")
    assert "cover.area[loss]" in project.refusal("explain", estimate="cover.area[los]")


def test_the_sums_redo_the_estimate_by_the_steps_that_are_printed(project):
    found = analysis(project.labelled())
    derivation, strata = found.derivations[2], project.survey.plan().strata
    n, size, total, squares = (
        np.array([getattr(term, key) for term in derivation.terms])
        for key in ("units", "size", "sum", "sum_of_squares")
    )
    variance = size**2 * (squares - total**2 / n) / (n - 1) / n * (1 - n / strata.units)
    row = found.estimates[derivation.row]
    assert [term.variance for term in derivation.terms] == pytest.approx(variance.tolist())
    assert (row.estimate, row.se) == pytest.approx((size @ (total / n), variance.sum() ** 0.5))
    assert "(1 − n / the stratum's units in all)" in " ".join(derivation.steps)


@pytest.mark.parametrize(
    "estimator",
    [
        {"type": "post-stratified", "by": "map"},
        {"type": "post-stratified", "by": "map", "variance": "cochran"},
        {"type": "difference", "proxy": {"reference": "map"}},
        {"type": "regression", "predictors": ["map"]},
    ],
)
def test_the_parts_add_up_to_the_variance_and_the_gain_is_over_the_plain_estimate(project, estimator):
    project.change(stages=[{"unit": "pixel", "design": {"type": "simple-random", "n": 150}}]).labelled()
    plain = project.row().se
    found = analysis(project.change(estimator=estimator))
    for derivation in found.derivations:
        assert sum(term.variance for term in derivation.terms) == pytest.approx(found.estimates[derivation.row].se ** 2)
    first = found.estimates[0]
    assert (first.plain_se, first.efficiency) == pytest.approx((plain, (plain / first.se) ** 2))


def test_the_error_matrix_and_the_mapped_areas(project):
    found, sample = analysis(project.labelled()), project.read()
    sample["reference"] = project.true_class(sample)
    (matrix,) = found.matrices
    table = sample.pivot_table("weight", "stratum", "reference", ["count", "sum"]).loc[matrix.classes]
    assert np.array(matrix.counts)[:3, :3].tolist() == table["count"][matrix.classes].to_numpy().tolist()
    assert np.array(matrix.proportions)[:3, :3] == pytest.approx(table["sum"][matrix.classes].to_numpy() / 432)
    assert found.estimates[0].mapped == pytest.approx((project.mapped == 1).sum() * 0.09)
