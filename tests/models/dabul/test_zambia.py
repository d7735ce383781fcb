import numpy as np
import pytest

import saepy


@pytest.fixture
def zambia(real):
    graph = saepy.neighbours(real("zambia-districts"), "name")
    return real("zambia-clusters"), real("zambia-population"), graph


def test_hard_provinces_match_the_published_direct_estimates(zambia, real):
    fit = saepy.dabul(*zambia, constraint="hard", chains=2, draws=400, seed=1)
    areas = zambia[1].groupby("area").agg(size=("size", "sum"), parent=("parent", "first"))
    provinces = fit.aggregate(areas["size"], by=areas["parent"]).summary().set_index("area")
    direct = real("zambia-direct").set_index("area")["estimate"]
    assert (provinces["median"] - direct).abs().max(skipna=False) < 0.3e-3
    deaths = fit.idata.posterior["events"].to_series().unstack("parent_area")
    assert (deaths == np.rint(direct * areas.groupby("parent")["size"].sum())).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("constraint", ["soft", "hard"])
def test_the_defaults_converge_for_every_district(zambia, constraint):
    table = saepy.dabul(*zambia, constraint=constraint, seed=1).diagnostics()
    assert table["r_hat"].max() < 1.01 and table["ess_bulk"].min() > 400


@pytest.mark.parametrize(("nested", "printed"), [(True, [18, 33]), (False, [22, 26])])
def test_the_standard_models_have_the_printed_ranges(zambia, nested, printed):
    clusters, population, graph = zambia
    fit = saepy.smooth_clusters(
        clusters,
        graph,
        likelihood="negative-binomial",
        population=population,
        nested=nested,
        seed=1,
    )
    found = 1000 * fit.summary()["median"].agg(["min", "max"])
    assert found.tolist() == pytest.approx(printed, abs=1)
