"""The ready-made models against a dense derivation, and on tables as people bring them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from scipy.special import expit, logit

from saepy import Graph, InputError, SaepyWarning, smooth_clusters, smooth_direct
from saepy.models import BYM2, IID, RW, Fixed, Model, Normal

QUICK = {"points": 32, "draws": 200, "seed": 1}
SPACE = {"sigma_space": 0.3, "phi_space": 0.6}
TIME = {"sigma_time": 0.1, "sigma_noise": 0.05, "sigma_slopes": 0.4, "sigma_interaction": 0.2}
AREAS = list("ABCD")
GRAPH = Graph(AREAS, [("A", "B"), ("B", "C"), ("C", "D")])
pytestmark = pytest.mark.filterwarnings("ignore:The Laplace approximation is doubtful")


@pytest.fixture
def direct(direct_table):
    return direct_table(AREAS, [2000, 2003, 2006], length=3)


@pytest.fixture
def clusters(cluster_table):
    return cluster_table(AREAS, 6, 0.2)


def smooth(direct, **options):
    return smooth_direct(direct, GRAPH, **({"priors": SPACE | TIME} | QUICK | options))


def model_clusters(counts, graph=GRAPH, **options):
    priors = {"sigma_cluster": 0.2} | (SPACE if graph else {})
    return smooth_clusters(counts, graph, priors=priors, **QUICK, **options)


def scaled_covariance(structure):
    covariance = np.linalg.pinv(structure, rtol=1e-9, hermitian=True)
    return covariance / stats.gmean(covariance.diagonal())


def test_the_space_time_model_is_its_written_formula(direct_table):
    """A chain, a pair and an island, out of order; C has no data; two years are projected."""
    areas, years = list("ABCDEFG"), np.arange(2000, 2011)
    graph = Graph(list("GDAFCEB"), [("A", "B"), ("B", "C"), ("C", "D"), ("E", "F")])
    data = direct_table(areas, [2000, 2003, 2006], length=3).query("area != 'C'")[::-1]
    fit = smooth_direct(data, graph, years=iter(years), priors=SPACE | TIME, draws=20_000, seed=1)

    def walk(n, order):
        steps = np.diff(np.eye(n), order, axis=0)
        return scaled_covariance(steps.T @ steps)

    icar, rw2, t = linalg.block_diag(walk(4, 1), walk(2, 1), 1), walk(11, 2), years - 2005
    national = 1000 * (1 + np.outer(t, t)) + 0.1**2 * rw2 + 0.05**2 * np.eye(11)
    prior = (
        np.kron(np.ones((7, 7)), national)
        + np.kron(0.3**2 * (0.4 * np.eye(7) + 0.6 * icar), np.ones((11, 11)))
        + np.kron(np.eye(7), 0.4**2 * np.outer(t, t) / 10**2)
        + np.kron(icar, 0.2**2 * rw2)
    )
    averages = np.array(
        [
            np.kron(np.equal(areas, row.area), (years >= row.start) & (years <= row.end)) / 3
            for row in data.itertuples()
        ]
    )
    marginal = averages @ prior @ averages.T + np.diag(data["logit_var"])
    gain = np.linalg.solve(marginal, averages @ prior).T
    sd = np.sqrt((prior - gain @ averages @ prior).diagonal())
    draws = logit(fit.draws.sel(area=areas).to_numpy().reshape(20_000, -1))
    assert (abs(draws.mean(axis=0) - gain @ data["logit"]) < 0.04 * sd).all()
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.03)
    evidence = stats.multivariate_normal(cov=marginal).logpdf(data["logit"])
    assert fit.info["log marginal likelihood"] == pytest.approx(evidence, abs=0.01)


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.astype({"area": pd.CategoricalDtype(list("ZDCBA"))}),
        lambda table: table.convert_dtypes(),
        lambda table: table.set_axis([0] * len(table)),
        lambda table: table.set_index("area", drop=False),
    ],
)
def test_dtypes_and_indexes_change_nothing(direct, clusters, change):
    assert smooth(change(direct)).draws.equals(smooth(direct).draws)
    counts, population = clusters
    plain = model_clusters(counts, population=population)
    changed = model_clusters(change(counts), population=change(population))
    assert changed.draws.equals(plain.draws)
    assert plain.aggregate(change(population)).draws.equals(plain.aggregate(population).draws)


def test_a_fit_can_be_pickled_and_still_draws(direct):
    fit = smooth_direct(direct[direct["start"] == 2000], GRAPH, **QUICK)
    again = pickle.loads(pickle.dumps(fit))
    assert again.sample(50, seed=2).draws.equals(fit.sample(50, seed=2).draws)


@pytest.mark.parametrize(
    ("breaks", "labels"),
    [
        (range(2000, 2003), [2000, 2001]),
        (np.array([2000.0, 2005, 2006]), ["2000-2004", "2005"]),
    ],
)
def test_periods_are_labelled_as_in_direct_tables(direct, breaks, labels):
    assert smooth(direct, periods=breaks).draws["period"].to_numpy().tolist() == labels


def test_effects_that_the_data_cannot_determine_are_refused(direct):
    once, years = direct[direct["start"] == 2000], range(2000, 2005)
    with pytest.raises(InputError, match=r"do not determine .*'trend'"):
        smooth(once, years=years)
    with pytest.raises(InputError, match="do not determine 'intercept'"):
        smooth(direct, years=range(2000, 2012), intercepts=[2011])
    with pytest.raises(InputError, match="'survey'"):
        smooth(direct.assign(survey=direct["start"]), surveys="fixed")
    firm = smooth(once, years=years, priors=SPACE | TIME | {"trend": Normal(0, 0.05)})
    assert firm.summary()["upper"].max() < 0.3


def test_surveys_may_be_numbers_and_words(direct):
    both = pd.concat([direct, direct.assign(survey="MICS", logit=direct["logit"] + 0.4)])
    effects = smooth(both, surveys="fixed").effects("survey").set_index("survey")["mean"]
    assert effects["MICS"] - effects[2010] == pytest.approx(0.4, abs=0.03)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.assign(logit=1000 * expit(d["logit"])), {}, "rate per 1,000"),
        (lambda d: d.drop(columns="end"), {}, "`start` and `end`"),
        (lambda d: d, {"periods": 5}, "break points"),
        (lambda d: d, {"priors": {"sigma_space": np.inf}}, "does not suit sigma_space"),
        (lambda d: d.assign(survey=[1, 2, None] * 4), {"surveys": "random"}, "missing in row 2"),
    ],
)
def test_bad_direct_input(direct, change, options, message):
    with pytest.raises(InputError, match=message):
        smooth(change(direct), **options)


def test_a_model_does_not_drop_time_from_a_prediction_by_period(direct):
    predict = pd.DataFrame({"area": "A", "period": range(2000, 2009)})
    with pytest.raises(InputError, match="add `year`"):
        Model(direct, [Fixed(), RW(range(2000, 2009))], predict=predict)
    with pytest.raises(InputError, match="distinct"):
        Fixed(on="area", levels=direct["area"])


def test_a_single_area_gets_its_own_urban_share(clusters):
    counts, population = clusters
    sizes = population.pivot(index="area", columns="urban", values="size")
    share = sizes[True] / sizes.sum(axis=1)
    for given in (population, share):
        fit = model_clusters(counts[counts["area"] == "B"], None, area="area", population=given)
        urban, rural = (fit.stratum(name).draws for name in ("urban", "rural"))
        np.testing.assert_allclose(fit.draws, share["B"] * urban + (1 - share["B"]) * rural)


def test_years_of_clusters_are_pooled_only_on_request(clusters):
    counts = clusters[0].assign(year=[2000, 2010] * 12)
    with pytest.raises(InputError, match="'year' holds several times"):
        model_clusters(counts)
    pooled = model_clusters(counts, time=None, nested=None)
    assert pooled.draws.equals(model_clusters(clusters[0]).draws)


def test_nesting_reads_regions_as_it_reads_areas(clusters):
    counts = clusters[0].assign(parent=clusters[0]["area"] > "B")
    by_region = model_clusters(counts.rename(columns={"area": "region"}), nested=True)
    assert by_region.draws.equals(model_clusters(counts, nested=True).draws)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: p.assign(area=p["area"].mask(p.index == 0)), "no area in row 0"),
        (lambda p: p.merge(pd.DataFrame({"year": [2000, 2001]}), how="cross"), "keep one year"),
        (lambda p: p.merge(pd.DataFrame({"period": ["a", "b"]}), how="cross"), "several periods"),
    ],
)
def test_no_part_of_a_population_is_lost_or_merged(clusters, change, message):
    with pytest.raises(InputError, match=message):
        model_clusters(clusters[0], population=change(clusters[1]))


def test_blank_weights_and_strata_spelt_twice_are_refused(clusters):
    counts, population = clusters
    with pytest.raises(InputError, match="no area in row 0"):
        model_clusters(counts).aggregate(population.assign(area=[None, *population["area"][1:]]))
    counts["zone"] = ["Coast", "coast"] * 12
    with pytest.raises(InputError, match="one stratum"):
        model_clusters(counts, population=population.assign(zone="Coast"), strata="zone")


def test_the_logit_normal_correction_warns_when_events_are_too_rare_for_it():
    counts = pd.DataFrame({"events": [2, 9, 4, 5] * 10, "trials": 5000})
    with pytest.warns(SaepyWarning, match="overstates the estimates by about 1[5-9]%"):
        fit = smooth_clusters(counts, average="formula", priors={"sigma_cluster": 0.5}, **QUICK)
    mean = stats.norm(fit.parameters().loc["intercept", "median"], 0.5).expect(expit)
    assert 1.15 < fit.summary()["median"].item() / mean < 1.19


def test_a_prior_has_no_density_outside_its_range():
    rate = np.log(100)
    np.testing.assert_allclose(IID(AREAS).prior("sigma").pdf([-1, 0]), [0, rate], rtol=0.01)
    below, edge, near, above = BYM2(GRAPH).prior("phi").pdf([-0.5, 0, 0.001, 1.5])
    assert below == above == 0
    assert edge == pytest.approx(near, rel=0.02)


def test_a_term_on_periods_is_predicted_for_each_period():
    data = pd.DataFrame({"period": ["late", "early"], "logit": [-3.0, -2.0], "logit_var": 1e-4})
    terms = [Fixed(), IID(["late", "early"], on="period", name="era")]
    fit = Model(data, terms).fit(**QUICK)
    median = fit.summary().set_index("period")["median"]
    assert logit(median).to_dict() == pytest.approx({"early": -2, "late": -3}, abs=0.01)
    era = fit.idata["posterior"]["era"].mean(["chain", "draw"]).to_series()
    assert era["early"] - era["late"] == pytest.approx(1, abs=0.01)
    with pytest.raises(InputError, match="both `year` and `period`"):
        Model(data.assign(year=[2001, 2000]), [*terms, IID([2000, 2001], on="year", name="noise")])
