import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import saepy
from saepy import InputError
from saepy.models import cluster_sizes

pytestmark = pytest.mark.filterwarnings("ignore:Do not rely on this fit")
AREAS = {"Hill": "North", "Lake": "North", "Vale": "South", "Port": "South"}
GRAPH = saepy.Graph(list(AREAS), [("Hill", "Lake"), ("Lake", "Vale"), ("Vale", "Port")])


@pytest.fixture
def population():
    rows = [(area, parent, urban) for area, parent in AREAS.items() for urban in (False, True)]
    return pd.DataFrame(rows, columns=["area", "parent", "urban"]).assign(size=5000)


@pytest.fixture
def clusters(population):
    rng = np.random.default_rng(1)
    table = pd.concat([population] * 8, ignore_index=True).assign(trials=20, size=100)
    events, weight = rng.binomial(20, 0.04, 64), rng.uniform(1, 2, 64)
    return table.assign(cluster=np.arange(101, 165), events=events, weight=weight)


def fit(clusters, population, **options):
    options = {"chains": 2, "draws": 20, "tune": 50, "seed": 1} | options
    return saepy.dabul(clusters, population, GRAPH, **options)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("events", 21, "Cluster 103: more events than trials"),
        ("trials", 101, "Cluster 103: more trials than its size"),
        ("events", 0.5, "Cluster 103: 'events' must be an unweighted count"),
        ("events", np.nan, "clusters, row 2: 'events' is missing"),
        ("weight", -1, "Cluster 103: the weight"),
        ("parent", "South", "Area 'Lake': listed under two parents"),
        ("size", 20_000, "Parent 'North': its sampled clusters reach or exceed"),
        ("cluster", 101, "Cluster 101: has two rows"),
        ("urban", 7, "'urban' of clusters"),
        ("area", "Laek", "Laek"),
    ],
)
def test_a_bad_cluster_is_named(clusters, population, column, value, message):
    clusters[column] = clusters[column].astype(object).where(clusters.index != 2, value)
    with pytest.raises(InputError, match=message):
        fit(clusters, population)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda p: p.assign(parent=p.parent.mask(p.index == 3, "South")),
            "'Lake': listed under two",
        ),
        (lambda p: p[p.area != "Port"], "'Port': in the graph but not in population"),
        (lambda p: p.drop(index=1), "'Hill': has a cluster"),
        (lambda p: pd.concat([p, p[:1]]), "'Hill': population repeats"),
        (
            lambda p: p.assign(size=p["size"].mask(p.area == "Vale", 0)),
            "'Vale': the population is zero",
        ),
        (lambda p: p.assign(size=1 / 8), "'North', 'South': its sampled clusters"),
        (lambda p: p.drop(columns="size"), "no column 'size'"),
    ],
)
def test_a_bad_population_is_named(clusters, population, spoil, message):
    with pytest.raises(InputError, match=message):
        fit(clusters, spoil(population))


def test_a_parent_with_no_events_or_no_clusters_is_named(clusters, population):
    south = clusters.parent == "South"
    for table in (clusters.assign(events=clusters.events.mask(south, 0)), clusters[~south]):
        with pytest.raises(InputError, match="Parent 'South': no events"):
            fit(table, population)


@pytest.mark.parametrize(
    ("logit", "variance", "message"),
    [(np.nan, 0.1, "no usable"), (0.03, 0.1, "rare"), (-3, 0, "positive"), (-9, 0.1, "fewer")],
)
def test_a_bad_direct_estimate_is_named(clusters, population, logit, variance, message):
    direct = {"area": ["North", "South"], "logit": [-3, logit], "logit_var": [0.1, variance]}
    with pytest.raises(InputError, match=f"'South': .*{message}"):
        fit(clusters, population, direct=pd.DataFrame(direct))


@pytest.mark.parametrize(
    "option",
    [
        {"constraint": "firm"},
        {"draws": 0},
        {"draws": 10**9},
        {"widen": True},
        {"priors": {"phi": 0.5}},
        {"priors": {"sigma_space": -0.3}},
        {"priors": {"overdispersion": 0.5}},
        {"density_floor": -2},
    ],
)
def test_a_bad_option_is_named(clusters, population, option):
    with pytest.raises(InputError, match=next(iter(option))):
        fit(clusters, population, **option)


def test_order_spelling_and_coding_change_nothing(clusters, population):
    expected = fit(clusters, population).summary()
    shuffled = clusters.sample(frac=1, random_state=1).reindex([*clusters.index[::-1], 99])
    shuffled["area"], shuffled["urban"] = shuffled.area.str.upper(), shuffled.urban.astype(float)
    worded = population[::-1].assign(urban=lambda p: np.where(p.urban, "Urban", "Rural"))
    found = fit(shuffled.assign(weight=shuffled.weight * 1e6), worded.astype({"area": "category"}))
    pd.testing.assert_frame_equal(found.summary(), expected, rtol=1e-4)
    assert not fit(clusters, population, seed=2).summary().equals(expected)


def test_its_own_direct_estimates_are_the_survey_ones(clusters, population):
    direct = saepy.direct_prevalence(clusters, by="parent", stratum=["parent", "urban"])
    given = fit(clusters, population, direct=direct[::-1])
    pd.testing.assert_frame_equal(given.summary(), fit(clusters, population).summary())


def test_one_parent_gives_the_national_case(clusters, population):
    clusters, population = clusters.assign(parent="Country"), population.assign(parent="Country")
    direct = saepy.direct_prevalence(clusters, stratum=None)
    result = fit(clusters, population, constraint="hard", direct=direct, draws=200, tune=200)
    rate = direct["estimate"].item()
    assert (result.idata.posterior["events"] == round(rate * 40_000)).all()
    whole = result.aggregate(population.groupby("area")["size"].sum()).summary()
    assert whole["mean"].item() == pytest.approx(rate, rel=0.01)


def test_a_very_precise_direct_estimate_makes_soft_hard(clusters, population):
    direct = pd.DataFrame({"area": ["North", "South"], "logit": -3.0, "logit_var": 1e-8})
    soft, hard = (
        fit(clusters, population, direct=direct, constraint=kind, draws=1000, tune=300)
        for kind in ("soft", "hard")
    )
    assert soft.info["largest R-hat"] < 1.05
    assert soft.summary()["mean"].to_numpy() == pytest.approx(hard.summary()["mean"], rel=0.03)


def test_an_area_with_no_clusters_is_predicted_and_an_overfull_one_noted(clusters, population):
    population.loc[1, "size"] = 46
    result = fit(clusters[clusters.area != "Port"], population)
    assert result.summary()["area"].tolist() == GRAPH.areas
    assert result.summary()["median"].between(0.005, 0.2).all()
    assert "Hill (urban)" in result.info["note"]
    assert result.info["areas with no data"] == ["Port"]


def test_a_spread_that_few_events_cannot_tell_from_none(clusters, population):
    options = {"draws": 500, "tune": 200}
    with pytest.warns(saepy.SaepyWarning, match="cannot tell sigma_space from zero") as caught:
        shrunk = fit(clusters, population, **options)
    advised = float(str(caught[-1].message).split("'sigma_space': ")[1].split("}")[0])
    apart = clusters.assign(events=clusters.area.isin(["Hill", "Port"]) * 2)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*from zero")
        wider = fit(clusters, population, priors={"sigma_space": advised}, **options)
        fit(apart, population, **options)  # few events, and a plain spread
        fit(clusters.assign(events=clusters.events + 1), population, **options)  # many events
        alone = [table.assign(parent=table.area) for table in (clusters, population)]
        fit(*alone, **options)  # no areas within a parent to differ
    assert "sigma_space" not in wider.parameters().index
    assert wider.summary()["sd"].mean() > shrunk.summary()["sd"].mean()


def test_cluster_sizes_share_out_the_frame(clusters, population):
    clusters = clusters.assign(trials=np.repeat([10, 30], 32)).set_axis([7] * 64)
    assert cluster_sizes(clusters, population).tolist() == [50] * 32 + [150] * 32
    assert cluster_sizes(clusters, population, frame=500).tolist() == [40] * 32 + [120] * 32
    frame = population[["parent", "urban"]].assign(clusters=lambda f: np.where(f.urban, 50, 100))
    means = (
        cluster_sizes(clusters, population, frame=frame).groupby(clusters.urban.to_numpy()).mean()
    )
    assert means.tolist() == [50, 100]
    assert (cluster_sizes(clusters, population, frame=10**6) == clusters.trials).all()
    for bad in (10, "many", frame[frame.urban]):
        with pytest.raises(InputError, match="frame"):
            cluster_sizes(clusters, population, frame=bad)


def test_widening_gives_each_parent_the_distribution_of_its_direct_estimate(clusters, population):
    """The hard model fixes a parent's rate, so the widened one's logit is Normal(logit p, V)."""
    logit, variance = np.array([-2.9, -3.3]), np.array([0.04, 0.16])
    direct = pd.DataFrame({"area": ["North", "South"], "logit": logit, "logit_var": variance})
    options = {"direct": direct[::-1], "constraint": "hard", "draws": 1000, "tune": 200}
    population = population.assign(size=5_000_000)  # so that a parent's risk is its prevalence
    hard, widened = (fit(clusters, population, widen=widen, **options) for widen in (False, True))
    assert "too narrow" in repr(hard) and "too narrow" not in repr(widened)
    assert "widen=True" in hard.info["caution"] and "soft" not in hard.info["caution"]
    parents = widened.aggregate(dict.fromkeys(AREAS, 1), by=AREAS).draws
    rates = parents.sel(area=["North", "South"]).to_numpy().reshape(-1, 2)
    scores = (special.logit(rates) - logit) / np.sqrt(variance)
    assert (stats.kstest(scores, "norm").pvalue > 0.001).all()
    assert abs(np.corrcoef(scores.T)[0, 1]) < 4 / np.sqrt(len(scores))
    factor = widened.draws / hard.draws
    np.testing.assert_allclose(factor.sel(area="Hill"), factor.sel(area="Lake"))
    with pytest.raises(InputError, match="logit_var"):
        fit(clusters, population, widen=True, **options | {"direct": direct[["area", "logit"]]})


def test_a_text_covariate_is_a_factor(clusters, population):
    wet = population["area"].isin(["Lake", "Port"])
    text = fit(clusters, population.assign(zone=np.where(wet, "wet", "dry")), covariates="zone")
    coded = fit(clusters, population.assign(**{"zone[wet]": 1.0 * wet}), covariates="zone[wet]")
    pd.testing.assert_frame_equal(text.parameters(), coded.parameters())


def test_a_total_among_the_areas_is_named(clusters, population):
    total = population[:2].assign(area="Total", size=20_000)
    with pytest.warns(saepy.SaepyWarning, match="'Total' in population"):
        cluster_sizes(clusters, pd.concat([population, total]))


def test_the_quantity_and_unit_are_passed_on(clusters, population):
    clusters.attrs = {"quantity": "Stillbirth", "unit": "proportion"}
    info = fit(clusters, population, quantity="Neonatal mortality").info
    assert (info["quantity"], info["unit"]) == ("Neonatal mortality", "proportion")
