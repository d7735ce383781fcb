import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from saepy import Estimates, InputError, SaepyWarning


@pytest.fixture
def yearly():
    columns = pd.MultiIndex.from_product([["North", "South", "East"], [2001, 2002]])
    values = np.random.default_rng(0).uniform(0.02, 0.2, (50, 6))
    return pd.DataFrame(values, columns=columns)


def test_summary_matches_a_known_distribution():
    law = stats.gamma(3)
    fit = Estimates.from_draws(pd.DataFrame({"A": law.ppf((np.arange(20000) + 0.5) / 20000)}))
    row = fit.summary(0.9, cv=True).iloc[0]
    assert [row["lower"], row["median"], row["upper"]] == pytest.approx(
        law.ppf([0.05, 0.5, 0.95]), rel=1e-3
    )
    assert row["cv"] == pytest.approx(3**-0.5, rel=1e-3)
    shortest = fit.summary(0.9, interval="hdi").iloc[0]
    assert law.pdf(shortest["lower"]) == pytest.approx(law.pdf(shortest["upper"]), rel=0.01)
    assert fit.exceedance(4)["probability"][0] == pytest.approx(law.sf(4), abs=1e-4)


def test_summary_rows_carry_their_own_labels(yearly):
    summary = Estimates.from_draws(yearly.iloc[:, ::-1]).summary().set_index(["area", "period"])
    assert summary["mean"].to_dict() == pytest.approx(yearly.mean().to_dict())


LONG = pd.DataFrame(
    {
        "Area": ["east", "North", "SOUTH"] * 2,
        "Year": [2002] * 3 + [2001] * 3,
        "births": [5, 3, 2, 1, 1, 2],
    }
)


@pytest.mark.parametrize(
    "weights",
    [
        LONG,
        LONG.set_index(["Area", "Year"])["births"],
        LONG.pivot(index="Area", columns="Year", values="births"),
        LONG.pivot(index="Area", columns="Year", values="births").reset_index(),
    ],
)
def test_aggregate_matches_weights_by_name_and_year(yearly, weights):
    total = Estimates.from_draws(yearly).aggregate(weights).draws.sel(area="All", period=2002)
    expected = 0.3 * yearly["North", 2002] + 0.2 * yearly["South", 2002] + yearly["East", 2002] / 2
    np.testing.assert_allclose(total[0], expected)


def test_aggregate_by_parent(yearly):
    parents = {"East": "Coast", "South": "Coast", "North": "Hills"}
    fit = Estimates.from_draws(yearly).aggregate({"North": 9, "South": 1, "East": 3}, by=parents)
    np.testing.assert_allclose(fit.draws.sel(area="Hills")[0], yearly["North"])
    np.testing.assert_allclose(
        fit.draws.sel(area="Coast")[0], 0.25 * yearly["South"] + 0.75 * yearly["East"]
    )


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"North": 1, "South": 1}, "nothing for 'East'"),
        ({"North": 1, "South": 1, "East": -1}, "'East' is negative"),
        ({"North": 1, "South": 1, "East": np.nan}, "'East' is negative, missing"),
        ({"North": 1, "South": 1, "East": 1, "Atlantis": 1}, "Atlantis"),
        ({"North": 0, "South": 0, "East": 0}, "all zero"),
        ([1, 2, 3], "never by position"),
        (LONG[LONG["Year"] == 2001], "nothing for 2002"),
        (pd.concat([LONG, LONG]), "more than once"),
    ],
)
def test_bad_weights_are_named(yearly, weights, message):
    with pytest.raises(InputError, match=message):
        Estimates.from_draws(yearly).aggregate(weights)


def test_rank_one_is_the_highest():
    ranks = Estimates.from_draws(pd.DataFrame({"A": [1, 5], "B": [2, 2], "C": [3, 3]})).ranks()
    assert ranks["mean"].tolist() == [2, 2.5, 1.5]


def test_parameters_and_diagnostics_name_each_level():
    rng = np.random.default_rng(0)
    dims = ("chain", "draw", "area")
    draws = xr.DataArray(rng.normal(size=(2, 500, 1)), dims=dims, coords={"area": ["A"]})
    beta = rng.normal(size=(2, 500, 2)) + np.array([[0, 0], [0, 3]])[:, None]
    parameters = xr.Dataset({"beta": (("chain", "draw", "x"), beta)}, coords={"x": ["u", "v"]})
    fit = Estimates(draws, parameters=parameters)
    assert fit.parameters().loc["beta[v]", "mean"] == pytest.approx(beta[..., 1].mean())
    r_hat = fit.diagnostics()["r_hat"]
    assert r_hat["beta[v]"] > 1.5 > 1.01 > r_hat["beta[u]"]
    assert set(fit.idata["posterior"].data_vars) == {"beta", "estimate"}
    assert Estimates(draws).parameters().empty


def test_bad_draws_and_arguments_are_refused(yearly):
    with pytest.raises(InputError, match="'B' are missing or not numbers"):
        Estimates.from_draws(pd.DataFrame({"A": [1, 2], "B": ["x", "y"]}))
    with pytest.raises(InputError, match=r"give 0\.025"):
        Estimates.from_draws(yearly).exceedance(25)
    with pytest.raises(InputError, match="between 0 and 1"):
        Estimates.from_draws(yearly).summary(95)


def test_a_label_stays_text_in_a_notebook(yearly):
    assert "<b>" not in Estimates.from_draws(yearly, label="<b>")._repr_html_()


def test_the_advice_on_a_threshold_covers_percentages_and_rates_per_1000():
    fit = Estimates.from_draws(pd.DataFrame({"A": [0.2, 0.4]}))
    with pytest.raises(InputError, match=r"For 30%, give 0.3. For 30 per 1,000, give 0.03"):
        fit.exceedance(30)
    fit.info["scale"] = "identity"  # a mean that happens to be small
    assert fit.exceedance(30)["probability"].tolist() == [0]


def test_the_quantity_follows_the_estimates_but_not_their_ranks(tmp_path):
    facts = {"quantity": "Income", "unit": "kwacha", "scale": "log"}
    fit = Estimates(Estimates.from_draws(pd.DataFrame({"A": [5, 6], "B": 7})).draws, info=facts)
    fit.aggregate({"A": 1, "B": 1}).save(tmp_path / "fit.nc")
    assert Estimates.load(tmp_path / "fit.nc").summary().attrs == facts | {"simulated": False}
    assert fit.ranks().attrs == fit.exceedance(6).attrs == {"simulated": False}


def test_a_total_among_the_draws_is_named():
    with pytest.warns(SaepyWarning, match="'Total' in the draws"):
        Estimates.from_draws(pd.DataFrame({"A": [0.1, 0.2], "B": 0.2, "Total": 0.2}))
