import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import connected_components

import saepy
from saepy._terms._structure import within
from saepy.datasets import load
from saepy.studies import zambia


def test_the_country_has_the_papers_shape():
    _, population, graph, truth = zambia.simulate("1", seed=1)
    sizes = truth.groupby("parent").size()
    assert (len(sizes), sizes.sum(), sizes.min(), sizes.max()) == (8, 159, 13, 27)
    assert connected_components(within(graph.matrix, truth["parent"]))[0] == 8
    assert population["size"].sum() == truth["size"].sum()
    pd.testing.assert_frame_equal(truth, zambia.simulate("1a", seed=2).truth)


@pytest.mark.parametrize("setting", ["1", "1a"])
def test_surveys_have_the_size_in_table_1(setting):
    clusters, printed = zambia.simulate(setting, seed=1).clusters, load("mcgovern-table-1")
    births = printed.set_index("setting").loc[setting, "province_births"]
    assert clusters["trials"].sum() / 8 == pytest.approx(births, rel=0.1)
    assert clusters["cluster"].is_unique


def test_the_weights_make_the_direct_estimate_unbiased():
    surveys = [zambia.simulate("1a", seed=seed) for seed in range(40)]
    truth = surveys[0].truth
    births, deaths = np.transpose(
        [s.clusters["weight"] @ s.clusters[["trials", "events"]] for s in surveys]
    )
    assert births == pytest.approx(truth["size"].sum())
    assert abs(deaths.mean() - truth["size"] @ truth["prevalence"]) < 3 * deaths.std() / 40**0.5


def test_an_unknown_setting_is_named():
    with pytest.raises(saepy.InputError, match="'4'"):
        zambia.simulate("4")


def test_the_denominator_agrees_with_the_papers_kernel_estimate():
    clusters = zambia.simulate("1", seed=1).clusters.query("parent == 'P8'")
    rate = clusters["events"].sum() / clusters["trials"].sum()
    table = zambia.compare_denominators(clusters, [rate] * 30, seed=1)
    gaps = table["kernel"] - table["saddlepoint"]
    assert abs(gaps.mean()) < 0.04 and gaps.std() < 0.1


def test_the_command_writes_three_tables(tmp_path):
    flags = ["--replicates", "1", "--settings", "1a", "--draws", "100", "--folder", str(tmp_path)]
    zambia._main(flags)
    districts, replicates, provinces = (
        pd.read_csv(tmp_path / f"dabul-{name}.csv", comment="#")
        for name in ("districts", "replicates", "provinces")
    )
    assert (len(districts), len(replicates), len(provinces)) == (3 * 159, 3, 3 * 8)
    assert districts.notna().all(axis=None) and provinces.notna().all(axis=None)
    hard = provinces.query("model == 'hard'")
    assert (hard["mean"] - hard["direct"]).abs().max() < 0.3e-3
    with pytest.raises(SystemExit, match="2"):
        zambia._main([*flags, "--seed", "1"])


def test_the_stored_run_has_fifty_replicates_of_every_setting():
    counts = load("dabul-replicates").groupby(["setting", "model"]).size()
    assert len(counts) == 12 and counts.min() >= 50


@pytest.mark.slow
def test_the_stored_run_is_what_the_code_gives():
    found = zambia.run(1, settings=["1"])["provinces"].set_index(["model", "parent"])
    stored = load("dabul-provinces").query("setting == '1' and replicate == 1")
    stored = stored.set_index(["model", "parent"])
    assert found["direct"].to_numpy() == pytest.approx(stored["direct"], rel=1e-3)
    # Chains differ between computers, so the fits agree only within their own noise.
    assert ((found["mean"] - stored["mean"]).abs() < 6 * stored["mc_error"] + 1e-5).all()


def test_informative_weights_bias_only_the_unweighted_rate():
    surveys = [zambia.simulate("informative", seed=seed) for seed in range(30)]
    truth = np.average(surveys[0].truth["prevalence"], weights=surveys[0].truth["size"])
    clusters = pd.concat(survey.clusters for survey in surveys)
    births, deaths = clusters["weight"] @ clusters[["trials", "events"]]
    assert deaths / births == pytest.approx(truth, rel=0.05)  # 3 standard errors
    # One sampled cluster in eight is remote, against three in ten in the frame.
    unweighted = clusters["events"].sum() / clusters["trials"].sum()
    assert unweighted == pytest.approx(truth * (1 + 2 / 8) / (1 + 2 * 0.3), rel=0.05)


def test_the_stored_informative_run_scores_every_model_against_the_true_rates():
    stored = load("dabul-informative-provinces")
    truth = zambia.simulate("informative", seed=1).truth
    deaths = (truth["size"] * truth["prevalence"]).groupby(truth["parent"]).sum()
    rates = deaths / truth.groupby("parent")["size"].sum()
    np.testing.assert_allclose(stored["truth"], rates[stored["parent"]], rtol=1e-3)
    assert len(stored) == stored["replicate"].max() * 4 * 8 and stored.notna().all(axis=None)
