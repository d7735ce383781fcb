"""Every term and likelihood under both engines: medians within 0.1 SD, widths within 10%."""

import numpy as np
import pandas as pd
import pytest

from saepy import smooth_clusters, smooth_direct

slow = pytest.mark.slow


def assert_agree(smooth, *data, accept=0.95, **options):
    laplace = smooth(*data, **options, draws=20_000, seed=1).summary()
    nuts = {"target_accept": accept, "quiet": True, "cores": 1}
    fit = smooth(*data, **options, draws=24_000, seed=1, engine="nuts", nuts=nuts)
    assert fit.info["largest R-hat"] < 1.02
    reference = fit.summary()
    shift = (laplace["median"] - reference["median"]) / reference["sd"]
    width = (laplace["upper"] - laplace["lower"]) / (reference["upper"] - reference["lower"])
    print(f"shift {shift.abs().max():.3f} SD, widths {width.min():.3f} to {width.max():.3f}")
    assert shift.abs().max() < 0.1
    assert width.between(0.9, 1.1).all()
    return fit


@pytest.mark.parametrize(
    ("time", "interaction"),
    [
        ("rw2", 4),
        pytest.param("ar1", 2, marks=slow),
        pytest.param("rw1", 3, marks=slow),
        pytest.param("rw2", 1, marks=slow),
    ],
)
def test_space_and_time(lattice, direct_table, time, interaction):
    graph = lattice(2, 2, apart=True)
    # With only two surveys NUTS diverges in the long tail of their σ, and is no reference.
    direct = direct_table(graph.areas, range(2000, 2008, 2), length=2, surveys=range(2008, 2014))
    direct["logit_var"] *= 3
    covariates = pd.DataFrame({"wealth": np.linspace(-1, 1, 7)}, index=graph.areas)
    options = {"years": range(2000, 2010), "surveys": "random", "covariates": covariates}
    # Seven hyperparameters and a projection: both engines get a long run, to keep noise small.
    options |= {"points": 4096, "accept": 0.99}
    fit = assert_agree(smooth_direct, direct, graph, time=time, interaction=interaction, **options)
    assert "diverging" in fit.idata["sample_stats"]


def test_a_walk_with_shocks(direct_table):
    direct = direct_table(["All"], range(1995, 2012))
    direct.loc[direct["start"].between(2001, 2002), "logit"] += 0.9
    options = {"shocks": [2001, 2002], "trend": True, "years": range(1995, 2015)}
    assert_agree(smooth_direct, direct, time="rw1", **options)


@slow
@pytest.mark.parametrize("separate", [False, True])
def test_a_map_with_borders(lattice, direct_table, separate):
    graph = lattice(4, 6)
    groups = {area: "ABC"[int(area[-1]) // 2] for area in graph.areas}
    direct = direct_table(graph.areas, [2005])
    direct["logit"] += direct["area"].map(groups).map({"A": 0, "B": 0.8, "C": 0.1})
    assert_agree(smooth_direct, direct, graph, groups=groups, separate=separate)


@slow
def test_an_adaptive_interaction(lattice, direct_table):
    graph = lattice(2, 3)
    groups = {area: area[-1] == "0" for area in graph.areas}
    direct = direct_table(graph.areas, range(2000, 2008))
    assert_agree(smooth_direct, direct, graph, time="rw1", shocks=[2003], groups=groups)


@pytest.mark.parametrize(
    ("likelihood", "rate"),
    [
        ("negative-binomial", 0.02),
        ("binomial", 0.2),
        pytest.param("binomial", 0.02, marks=slow),
        pytest.param("beta-binomial", 0.2, marks=slow),
    ],
)
def test_prevalence_nested_in_parents(lattice, cluster_table, likelihood, rate):
    graph = lattice(4, 4)
    clusters, population = cluster_table(graph.areas, 6, rate)
    parents = {area: area[1] in "01" for area in graph.areas}
    options = {"likelihood": likelihood, "population": population, "nested": parents}
    assert_agree(smooth_clusters, clusters, graph, **options)


@slow
@pytest.mark.parametrize("likelihood", ["beta-binomial", "binomial"])
def test_hazards(lattice, cluster_table, likelihood):
    graph = lattice(2, 2)
    counts, population = cluster_table(graph.areas, 6, 0.04, hazards=True)
    ratio = pd.Series(np.linspace(0.8, 1, 6), range(2001, 2007))
    options = {"likelihood": likelihood, "population": population, "ratio": ratio}
    assert_agree(smooth_clusters, counts, graph, **options)
