"""Bias and coverage of `smooth_direct` on sparse tables, in repeated simulated surveys.

The simulators do not draw from the model's prior. Their areas follow a Gaussian process on the map
with a fixed spread, their clusters differ, their weights are unequal, and every survey has a new
truth. Run with ``-s`` to see the figures.
"""

import pandas as pd
import pytest
import shapely

import saepy

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::saepy.SaepyWarning")]


def scores(direct, graph, truth, seed, variances):
    """Each method's mean error, as a share of the mean truth, and its 90% intervals' coverage."""
    for variance in variances:
        fit = saepy.smooth_direct(direct, graph, variance=variance, points=48, draws=800, seed=seed)
        rows = fit.summary(level=0.9).merge(truth)
        yield {
            "variance": variance,
            "bias": rows["mean"].mean() / rows["truth"].mean() - 1,
            "coverage": rows["truth"].between(rows["lower"], rows["upper"]).mean(),
        }


def averaged(results):
    by_method = pd.DataFrame(results).groupby("variance")
    print(by_method.agg(["mean", "sem", "size"]).round(3))
    return by_method.mean()


@pytest.mark.parametrize(("prevalence", "surveys", "target"), [(0.02, 80, 0.82), (0.3, 16, 0.85)])
def test_prevalence_in_zambias_districts(real, prevalence, surveys, target):
    """722 clusters of 25 people. The strata lie within provinces, or by turns within districts."""
    districts = real("zambia-districts")
    graph = saepy.neighbours(districts, "name")
    # The simulator needs only where each district is, and outlines would slow it.
    discs = shapely.buffer(districts.representative_point(), 0.01, quad_segs=16)
    points = districts.assign(geometry=discs)
    designs, results = [points.rename(columns={"parent": "province"}), points], []
    for seed in range(surveys):
        survey = saepy.datasets.simulate_prevalence(
            designs[seed % 2], prevalence=prevalence, clusters=722, seed=seed, truth_seed=seed
        )
        direct = saepy.direct_prevalence(survey.clusters, by="area", quiet=True)
        truth = survey.truth().rename(columns={"prevalence": "truth"})
        results += scores(direct, graph, truth, seed, ["auto", "design"][: 2 if seed < 16 else 1])
    found = averaged(results)
    assert abs(found.loc["auto", "bias"]) < 0.08
    assert target < found.loc["auto", "coverage"] < 0.96
    if prevalence < 0.1:
        assert found.loc["design", "bias"] > 0.15
    else:
        assert found.loc["design", "coverage"] < found.loc["auto", "coverage"] - 0.03


def test_yearly_mortality_in_kenyas_counties():
    """One survey's last ten years, with about four deaths in each county and year."""
    results = []
    for seed in range(8):
        survey = saepy.datasets.simulate_survey("kenya", seed=seed, truth_seed=seed)
        births = saepy.read_births(survey.recode, quiet=True)
        births = births.merge(survey.clusters[["cluster", "area"]])
        counts = saepy.person_months(births, range(2004, 2015), quiet=True)
        direct = saepy.direct_mortality(counts, by="area")
        truth = survey.truth().rename(columns={"year": "period", "reported": "truth"})
        graph = saepy.neighbours(survey.map, "name")
        results += scores(direct, graph, truth, seed, ["auto", "design"])
    found = averaged(results)
    assert abs(found.loc["auto", "bias"]) < 0.03 < 0.06 < found.loc["design", "bias"]
    assert 0.87 < found.loc["auto", "coverage"] < 0.96
