"""What a fit offers for checking: ArviZ's groups, and the warnings."""

import warnings

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import saepy
from saepy import InputError, SaepyWarning
from saepy.models import IID, Fixed, Model, Normal, _fit

TRIALS = np.tile([20, 35, 50], 4)
COUNTS = pd.DataFrame({"area": np.repeat(list("ABCD"), 3), "trials": TRIALS})
COUNTS["events"] = [4, 9, 8, 6, 11, 19, 2, 8, 9, 5, 6, 14]
COUNTS[["logit", "logit_var"]] = np.column_stack(
    [special.logit(COUNTS["events"] / TRIALS), 5 / TRIALS]
)
P = 0.25
NODES = np.linspace(-5, 5, 201)
MIXED = special.expit(special.logit(P) + 0.5 * NODES)[:, None], special.softmax(-(NODES**2) / 2)


def logit_normal_binomial():
    """SciPy lacks this one, so it is tabulated for each row."""
    tables = [MIXED[1] @ stats.binom.pmf(np.arange(n + 1), n, MIXED[0]) for n in TRIALS]
    return [stats.rv_discrete(values=(np.arange(len(table)), table)) for table in tables]


@pytest.mark.parametrize(
    ("likelihood", "priors", "laws"),
    [
        ("gaussian", {}, lambda: [stats.norm(special.logit(P), np.sqrt(5 / n)) for n in TRIALS]),
        ("effective-binomial", {}, lambda: [stats.binom(n, P) for n in TRIALS]),
        ("binomial", {"sigma_cluster": 0.5}, logit_normal_binomial),
        (
            "beta-binomial",
            {"overdispersion": 0.1},
            lambda: [stats.betabinom(n, 9 * P, 9 * (1 - P)) for n in TRIALS],
        ),
        (
            "negative-binomial",
            {"overdispersion": 2},
            lambda: [stats.nbinom(n * P / (1 - P) / 2, 1 / 3) for n in TRIALS],
        ),
    ],
)
def test_densities_and_replicates_at_known_parameters(likelihood, priors, laws):
    terms = [Fixed(prior=Normal(special.logit(P) - 1, 1e-6))]
    model = Model(COUNTS.assign(offset=1), terms, likelihood=likelihood, priors=priors)
    idata = model.fit(draws=4000, seed=1).idata
    name = "logit" if likelihood == "gaussian" else "events"
    assert idata["observed_data"][name].to_numpy().tolist() == COUNTS[name].tolist()
    for row, law in enumerate(laws()):
        density = law.logpdf if likelihood == "gaussian" else law.logpmf
        found = idata["log_likelihood"][name][0, 0, row]
        assert found == pytest.approx(density(COUNTS[name][row]), abs=1e-3)
        replicates = idata["posterior_predictive"][name][0, :, row].to_numpy()
        assert replicates.mean() == pytest.approx(law.mean(), abs=0.06 * law.std())
        assert replicates.std() == pytest.approx(law.std(), rel=0.06)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("engine", ["laplace", pytest.param("nuts", marks=pytest.mark.slow)])
def test_arviz_checks_and_compares(engine):
    def fit(*terms):
        return Model(COUNTS, [Fixed(), *terms], likelihood="binomial").fit(engine, seed=1, **few)

    few = {"points": 32, "draws": 1000, "nuts": {"tune": 300, "cores": 1}}
    areas, pooled = fit(IID(list("ABCD"))), fit()
    score = -az.loo(areas.idata).elpd / len(COUNTS)
    assert score == pytest.approx(areas.criteria()["log_score"], abs=0.03)
    assert set(az.compare({"areas": areas.idata, "pooled": pooled.idata}).index) == {
        "areas",
        "pooled",
    }
    az.plot_ppc_dist(areas.idata, backend="matplotlib")
    assert plt.gcf().axes[0].has_data()
    plt.close("all")


def test_a_very_large_model_builds_its_checks_on_request(monkeypatch):
    monkeypatch.setattr(_fit, "_MOST_CHECKS", 100)
    fit, again = (Model(COUNTS, [Fixed()]).fit(draws=50, seed=1) for _ in range(2))
    assert list(fit.idata.children) == ["posterior"]
    assert fit.to_arviz()["posterior_predictive"]["logit"].shape == (1, 50, 12)
    assert fit.to_arviz().identical(again.to_arviz())


def rare_events(trials, sigma):
    rng = np.random.default_rng(1)
    rates = special.expit(-4.5 + sigma * rng.normal(size=30)).repeat(4)
    areas = np.arange(30).repeat(4)
    return pd.DataFrame({"area": areas, "events": rng.binomial(trials, rates), "trials": trials})


def test_a_spread_that_few_events_cannot_tell_from_none():
    options = {"area": "area", "likelihood": "negative-binomial", "points": 64, "seed": 1}
    with pytest.warns(SaepyWarning, match="cannot tell sigma_space from zero") as caught:
        shrunk = saepy.smooth_clusters(rare_events(40, 0.3), **options)
    advised = float(str(caught[0].message).split("'sigma_space': ")[1].split("}")[0])
    with warnings.catch_warnings(action="error"):
        wider = saepy.smooth_clusters(
            rare_events(40, 0.3), priors={"sigma_space": advised}, **options
        )
        saepy.smooth_clusters(rare_events(1000, 0), **options)  # many events, and no spread
        saepy.smooth_clusters(rare_events(200, 0.8), **options)  # few events, and a plain spread
    assert (wider.summary()["sd"] > shrunk.summary()["sd"]).mean() > 0.9


def test_the_formula_warns_for_rare_events_and_quadrature_does_not():
    options = {"likelihood": "binomial", "priors": {"sigma_cluster": 1}}
    with pytest.warns(SaepyWarning, match='average="quadrature"'):
        Model(rare_events(40, 0), [Fixed()], average="formula", **options).fit(draws=50)
    with warnings.catch_warnings(action="error"):
        Model(rare_events(40, 0), [Fixed()], **options).fit(draws=50)


def test_a_scale_is_recorded_and_default_priors_warn_in_a_large_unit():
    incomes = pd.DataFrame({"area": list("AB"), "logit": [9e3, 12e3], "logit_var": 1e4})
    with pytest.warns(SaepyWarning, match="priors expect numbers of about 1"):
        Model(incomes, [Fixed(), IID(list("AB"))], scale="identity").fit(draws=2, points=32)
    terms = [Fixed(on="area", levels=list("AB"), prior=Normal(0, 1e6)), IID(list("AB"), sigma=0)]
    summary = Model(incomes, terms, scale="identity").fit(seed=1).summary()
    assert summary["mean"].tolist() == pytest.approx([9e3, 12e3], abs=10)
    assert summary.attrs["scale"] == "identity"
    with pytest.raises(InputError, match='needs likelihood="gaussian"'):
        Model(COUNTS, [Fixed()], likelihood="binomial", scale="identity")


@pytest.mark.parametrize("name", ["draws", "points"])
def test_absurd_sizes_are_refused(name):
    with pytest.raises(InputError, match=f"{name} is over the limit"):
        Model(COUNTS, [Fixed(), IID(list("ABCD"))]).fit(**{name: 10**9})
