"""A reopened fit is a fit."""

import inspect
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import saepy
from saepy import Estimates, InputError, SaepyWarning, models
from saepy.models import AR1, BYM2, ICAR, IID, PC, RW, Fit, Fixed, Interaction, Model

DATA = Path(__file__).parents[1] / "data"
YEARS = range(2001, 2006)


def example():
    """The model in the file of format version 2. That file must never be written again."""
    graph = saepy.Graph(
        ["Murang'a", "=Ségou", "007", "D"],
        [("Murang'a", "=Ségou"), ("=Ségou", "007"), ("007", "D")],
    )
    data = pd.DataFrame({"area": graph.areas}).merge(pd.DataFrame({"year": YEARS}), how="cross")
    data = data.assign(logit=np.sin(np.arange(20)) / 4 - 2, logit_var=0.04, x=np.arange(20) % 3)
    groups = dict(zip(graph.areas, "NNSS", strict=True))
    terms = [
        Fixed(prior=models.Normal(-2, 1)),
        Fixed("slope", columns=["x"]),
        BYM2(ICAR(graph, groups=groups, theta=0.5), phi=models.Beta(1, 2)),
        RW(YEARS, shocks=[2003], sigma=models.Exponential(5), theta=0.3),
        Interaction(IID(graph.areas), AR1(YEARS, rho=0.5), sigma=models.Gamma(3, 0.03)),
    ]
    priors, info = {"sigma_space": PC(above=0.5, probability=0.1)}, {"quantity": "Stunting"}
    return Model(data, terms, predict=data[["area", "year", "x"]], priors=priors, info=info)


def reopened(fit, folder):
    fit.save(folder / "fit.nc")
    return Estimates.load(folder / "fit.nc")


def assert_same_fit(live, back):
    assert isinstance(back, Fit)
    assert (repr(back), repr(back.model)) == (repr(live), repr(live.model))
    assert back.idata.equals(live.idata)
    pd.testing.assert_frame_equal(back.effects("space"), live.effects("space"))
    pd.testing.assert_series_equal(back.criteria(), live.criteria(), rtol=1e-3)


def test_a_file_of_version_2_still_opens_as_its_model():
    saved, fresh = Estimates.load(DATA / "fit-v2.nc"), example().fit(draws=4000, points=256, seed=2)
    assert repr(saved.model) == repr(fresh.model)
    assert saved.summary().attrs["quantity"] == "Stunting"
    xr.testing.assert_allclose(Fit(saved.model, saved._raw).draws, saved.draws)
    again, expected = saved.sample(4000, seed=1).summary(), fresh.summary()
    assert (abs(again["mean"] - expected["mean"]) < 0.15 * expected["sd"]).all()


def test_an_area_model_benchmarks_as_the_live_one(tmp_path):
    live = example().fit(draws=300, points=32, seed=1)
    live.label = "Mine"
    back = reopened(reopened(live, tmp_path), tmp_path)
    assert_same_fit(live, back)
    weights, target = pd.Series(1, live.draws["area"].to_numpy()), pd.Series({2003: 0.135})
    ours, theirs = (
        saepy.benchmark(fit, target, se=0.003, weights=weights, seed=1) for fit in (live, back)
    )
    assert theirs.draws.sizes["draw"] == 300
    xr.testing.assert_allclose(ours.draws, theirs.draws, rtol=1e-3)


@pytest.mark.parametrize("likelihood", ["binomial", "beta-binomial"])
def test_a_cluster_model_with_strata_and_ages(likelihood, lattice, cluster_table, tmp_path):
    graph = lattice(2, 2)
    counts, population = cluster_table(graph.areas, 3, 0.05, hazards=True)
    known = dict.fromkeys(["sigma_time", "sigma_noise", "sigma_slopes", "sigma_interaction"], 0.1)
    options = {"population": population, "likelihood": likelihood, "priors": known}
    nested = dict(zip(graph.areas, "NNSS", strict=True))
    live = saepy.smooth_clusters(
        counts, graph, nested=nested, **options, draws=20, points=32, seed=1
    )
    back = reopened(live, tmp_path)
    assert_same_fit(live, back)
    xr.testing.assert_equal(back.stratum("urban").draws, live.stratum("urban").draws)
    xr.testing.assert_allclose(
        back.sample(9, seed=1).draws, live.sample(9, seed=1).draws, rtol=0.01
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Do not rely")
def test_a_nuts_fit(direct_table, tmp_path):
    nuts = {"tune": 100, "cores": 1}
    live = saepy.smooth_direct(
        direct_table(list("ABC"), [2010]), engine="nuts", draws=100, nuts=nuts
    )
    assert_same_fit(live, reopened(live, tmp_path))


def test_terms_remember_every_argument():
    graph = saepy.Graph(list("ABCD"), [("A", "B"), ("B", "C"), ("C", "D")])
    field = ICAR(
        graph, nested=dict.fromkeys("ABCD", 1), groups=dict(zip("ABCD", "NNSS", strict=True))
    )
    walk = RW(YEARS, shocks=[2003])
    for term in (
        Fixed(),
        IID("AB"),
        AR1(YEARS),
        field,
        walk,
        BYM2(field),
        Interaction(field, walk),
    ):
        assert set(term._arguments) == set(inspect.signature(type(term)).parameters)


def test_unused_columns_and_on_request_all_data_stay_out_of_the_file(tmp_path):
    data = pd.DataFrame({"logit": [-2, -1], "logit_var": 0.1, "interviewer": [object(), "Secret"]})
    fit = Model(data, [Fixed()]).fit(draws=5)
    assert list(reopened(fit, tmp_path).model.data) == ["logit", "logit_var"]
    fit.save(tmp_path / "bare.nc", model=False)
    with h5py.File(tmp_path / "bare.nc") as file:
        assert set(file) == {"estimates", "parameters"}


def test_a_term_of_ones_own_saves_as_plain_estimates(tmp_path):
    class Mine(IID):
        pass

    data = pd.DataFrame({"area": list("AB"), "logit": [-2, -1], "logit_var": 0.1})
    fit = Model(data, [Fixed(), Mine(list("AB"), sigma=1)]).fit(draws=5)
    with pytest.warns(SaepyWarning, match="without their model.*is a Mine"):
        back = reopened(fit, tmp_path)
    assert type(back) is Estimates
    pd.testing.assert_frame_equal(back.summary(), fit.summary())


def test_a_model_that_cannot_be_rebuilt_loses_no_draws(tmp_path):
    (tmp_path / "fit.nc").write_bytes((DATA / "fit-v2.nc").read_bytes())
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        attrs = file["model/data"].attrs
        attrs["attrs"] = attrs["attrs"].replace('"BYM2"', '"Unknown"')
    with pytest.warns(SaepyWarning, match="opened without their model.*Unknown"):
        back = Estimates.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(back.draws, Estimates.load(DATA / "fit-v2.nc").draws)


def test_a_file_of_version_1_says_what_it_cannot_do():
    old = Estimates.load(DATA / "estimates-v1.nc")
    for ask in (old.criteria, old.sample, lambda: old.effects("space"), lambda: old.model):
        with pytest.raises(InputError, match="format version 1 did not keep its model"):
            ask()
    assert not hasattr(old, "model")
