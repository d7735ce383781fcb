"""Adaptive fields, derived a second time from Aleshin-Guendel and Wakefield with dense NumPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special

import saepy
from saepy.models import BYM2, ICAR, PC, RW, Interaction

YEARS, CONFLICT = range(1985, 2020), range(1993, 2000)
AREAS = list("ABCDEFGH")
COUNTRY = pd.Series(list("xxxyyyzz"), AREAS)
EDGES = [tuple(pair) for pair in ["AB", "BC", "AC", "DE", "EF", "GH", "CD", "BE", "FG"]]
GRAPH = saepy.geo.Graph(AREAS, EDGES)


def laplacian(levels, edges):
    levels = list(levels)
    steps = np.zeros((len(edges), len(levels)))
    for step, (a, b) in zip(steps, edges, strict=True):
        step[[levels.index(a), levels.index(b)]] = 1, -1
    return steps.T @ steps


def inverse(structure):
    """The generalised inverse of a connected graph's structure."""
    n = len(structure)
    return np.linalg.inv(structure + 1 / n) - 1 / n


def scaled(levels, edges, kind):
    """Section 4.1: one structure for each class of edge, all scaled by the factor of their sum."""
    factor = np.exp(np.log(inverse(laplacian(levels, edges)).diagonal()).mean())
    return {
        name: factor * laplacian(levels, [edge for edge in edges if kind(*edge) == name])
        for name in {kind(*edge) for edge in edges}
    }


def walk(years, shocks):
    parts = scaled(years, [(t, t + 1) for t in years[:-1]], lambda *step: bool({*step} & {*shocks}))
    return parts[False], parts[True]


def borders():
    parts = scaled(AREAS, EDGES, lambda a, b: COUNTRY[a] != COUNTRY[b])
    return parts[False], parts[True]


def distance(flexible, base):
    """The square root of twice the divergence between two centred normal distributions."""
    ratio = np.linalg.solve(base, flexible)
    return np.sqrt(np.trace(ratio) - len(ratio) - np.linalg.slogdet(ratio)[1])


def theta_cdf(theta, calm, loose, below=0.75, probability=0.75):
    """Appendix B.2, from its definition and not from its eigenvalues."""

    def d(value):
        return distance(*(np.linalg.inv((calm + v * loose)[1:, 1:]) for v in (value, 1)))

    return probability ** (d(theta) / d(below))


def phi_cdf(phi, structure):
    """Appendix B.1, likewise."""

    def d(value):
        identity = np.eye(len(structure))
        return distance((1 - value) * identity + value * inverse(structure), identity)

    return 1 - (1 / 3) ** (d(phi) / d(0.5))


def covariance(term, **values):
    basis = term._basis({"sigma": 1} | values)
    return basis @ basis.T


CASES = {
    "conflict": (RW(YEARS, shocks=CONFLICT), *walk(YEARS, CONFLICT)),
    "scattered": (RW(YEARS, shocks=[2019, 1985, 2001]), *walk(YEARS, [1985, 2001, 2019])),
    "borders": (ICAR(GRAPH, groups=COUNTRY), *borders()),
}
each_case = pytest.mark.parametrize(("term", "calm", "loose"), CASES.values(), ids=CASES)


@each_case
@pytest.mark.parametrize("theta", [0.02, 0.3, 1])
def test_the_field_and_its_mixture_have_the_papers_covariance(term, calm, loose, theta):
    field = inverse(calm + theta * loose)
    assert covariance(term, theta=theta) == pytest.approx(field, abs=1e-9)
    mixture = 0.5**2 * (0.3 * np.eye(len(field)) + 0.7 * field)
    found = covariance(BYM2(term), sigma=0.5, phi=0.7, theta=theta)
    assert found == pytest.approx(mixture, abs=1e-9)


def test_a_precision_for_each_country():
    parts = scaled(AREAS, EDGES, lambda a, b: COUNTRY[a] if COUNTRY[a] == COUNTRY[b] else "border")
    term = ICAR(GRAPH, groups=COUNTRY, separate=True)
    expected = inverse(parts["x"] + 4 * parts["y"] + 0.5 * parts["z"] + 0.2 * parts["border"])
    found = covariance(term, theta=0.2, **{"psi[y]": 4, "psi[z]": 0.5})
    assert found == pytest.approx(expected, abs=1e-9)
    assert term.prior("psi[y]").cdf(1) == pytest.approx(0.01, abs=1e-5)


def test_a_type_four_interaction_is_the_product_of_two_adaptive_fields():
    years, shocks = range(2000, 2006), [2002]
    term = Interaction(ICAR(GRAPH, groups=COUNTRY), RW(years, shocks=shocks))
    (inside, between), (calm, loose) = borders(), walk(years, shocks)
    expected = np.kron(inverse(inside + 0.2 * between), inverse(calm + 0.6 * loose))
    assert covariance(term, area_theta=0.2, year_theta=0.6) == pytest.approx(expected, abs=1e-9)


@each_case
def test_the_priors_follow_from_their_divergences(term, calm, loose):
    values = [0.03, 0.1, 0.3, 0.5, 0.75, 0.9, 0.99]
    expected = [theta_cdf(value, calm, loose) for value in values]
    assert term.prior("theta").cdf(values) == pytest.approx(expected, abs=1e-4)
    expected = [phi_cdf(value, calm + loose) for value in values]
    assert BYM2(term).prior("phi").cdf(values) == pytest.approx(expected, abs=1e-4)


@each_case
def test_the_density_of_theta_is_appendix_b_and_integrates_to_one(term, calm, loose):
    eps = np.linalg.eigvals(np.linalg.solve((calm + loose)[1:, 1:], loose[1:, 1:])).real
    theta = np.linspace(0.0005, 0.9995, 1000)
    a, at = 1 + (theta[:, None] - 1) * eps, 1 - 0.25 * eps
    d = np.sqrt((1 / a - 1 + np.log(a)).sum(axis=1))
    rate = -np.log(0.75) / np.sqrt((1 / at - 1 + np.log(at)).sum())
    expected = rate * (1 - theta) / (2 * d) * (eps**2 / a**2).sum(axis=1) * np.exp(-rate * d)
    density = term.prior("theta").pdf(theta)
    assert density == pytest.approx(expected, abs=0.01)
    assert density.mean() == pytest.approx(1, abs=1e-3)
    assert integrate.trapezoid(density[:751], theta[:751]) == pytest.approx(0.75, abs=2e-3)


def test_the_reader_can_set_the_prior_on_theta():
    law = RW(YEARS, shocks=CONFLICT, theta=PC(below=0.2, probability=0.5)).prior("theta")
    expected = theta_cdf(0.6, *walk(YEARS, CONFLICT), below=0.2, probability=0.5)
    assert law.cdf([0.2, 0.6]) == pytest.approx([0.5, expected], abs=1e-4)


def test_rwandas_prior_interval_is_the_papers():
    found = RW(YEARS, shocks=CONFLICT).prior("theta").ppf([0.025, 0.975])
    assert found.round(2).tolist() == [0.09, 0.97]


def assert_is_the_authors(term, theirs):
    calm, loose = theirs.loc["R1"].to_numpy(), theirs.loc["R2"].to_numpy()
    close = {"rel": 1e-5, "abs": 1e-6}  # their factor is 5.286917, and the exact one 5.286929
    for theta in (1, 0.25):
        found = term._precision({"theta": theta})[0].toarray()
        assert found == pytest.approx(calm + theta * loose, **close)
    assert np.sort(term._loose[0]) == pytest.approx(np.sort(theirs.attrs["eps"]), **close)
    variances = np.append(term._spectrum[0], np.zeros(term._shape[0] - term._rank))
    assert np.sort(variances) == pytest.approx(np.sort(theirs.attrs["gamma_tilde"]), **close)


def test_the_authors_matrices_for_rwanda(real):
    assert_is_the_authors(RW(YEARS, shocks=CONFLICT), real("rwanda-structure"))


def test_the_authors_matrices_and_prior_for_six_countries(real):
    theirs = real("east-africa-structure")
    links = (theirs.loc["R1"] + theirs.loc["R2"] < 0).astype(int)
    country = {area: area.split("-")[0] for area in links.index}
    term = ICAR(saepy.neighbours(links), groups=country)
    assert_is_the_authors(term, theirs)
    assert term.prior("theta").ppf([0.025, 0.975]).round(2).tolist() == [0.07, 0.97]


def series(years=range(2000, 2012), shocks=(2004, 2005)):
    rng = np.random.default_rng(0)
    logit = -2 + 0.7 * np.isin(years, shocks) + rng.normal(0, 0.08, len(years))
    table = pd.DataFrame({"area": "All", "start": years, "end": years, "logit": logit})
    return table.assign(logit_var=rng.uniform(0.004, 0.02, len(years)))


def regions():
    logit = [-2.1, -2.3, -2.0, -2.9, -3.1, -2.8, -2.4, -2.6]
    return pd.DataFrame({"area": AREAS, "logit": logit, "logit_var": 0.02})


@pytest.mark.parametrize(
    ("data", "plain", "adaptive"),
    [
        (series(), {"time": "rw1"}, {"shocks": [2004, 2005], "priors": {"theta_time": 1}}),
        (regions(), {"graph": GRAPH}, {"groups": COUNTRY, "priors": {"theta_space": 1}}),
    ],
)
def test_theta_of_one_gives_the_plain_model(data, plain, adaptive):
    first, second = (saepy.smooth_direct(data, **plain, **more, seed=1) for more in ({}, adaptive))
    assert first.info["log marginal likelihood"] == second.info["log marginal likelihood"]
    assert first.criteria().to_numpy() == pytest.approx(second.criteria().to_numpy(), abs=1e-5)


def quadrature(data, calm, loose, design, fixed):
    """The posterior on a grid of prior quantiles of σ, φ and θ, by covariances alone.

    `design` maps the field to the rows of `data`, and `fixed` holds the fixed effects' columns.
    """

    def quantiles(cdf, count):
        ends = 1e-4, 1 - 1e-10  # beyond these the likelihood no longer changes
        middles = ((np.arange(count) + 0.5) / count).clip(*map(cdf, ends))
        return [optimize.brentq(lambda x, q=q: cdf(x) - q, *ends) for q in middles]

    phis = quantiles(lambda x: phi_cdf(x, calm + loose), 40)
    thetas = quantiles(lambda x: theta_cdf(min(x, 0.9999), calm, loose), 60)
    sigma = np.linspace(0.01, 1.5, 75)
    y, noise, n = data["logit"].to_numpy(), np.diag(data["logit_var"]), len(calm)
    points, means, variances = [], [], []
    for theta in thetas:
        for phi in phis:
            pattern = (1 - phi) * np.eye(n) + phi * inverse(calm + theta * loose)
            prior = sigma[:, None, None] ** 2 * pattern + 1000 * fixed @ fixed.T
            marginal = design @ prior @ design.T + noise
            precision = np.linalg.inv(marginal)
            gain = prior @ design.T @ precision
            height = -(np.linalg.slogdet(2 * np.pi * marginal)[1] + precision @ y @ y) / 2
            height += np.log(np.log(100) * 0.01**sigma * np.diff(sigma)[0] / 40 / 60)
            points.append(np.column_stack(np.broadcast_arrays(height, sigma, phi, theta)))
            means.append(gain @ y)
            variances.append(np.diagonal(prior - gain @ design @ prior, axis1=1, axis2=2))
    points, means, variances = map(np.concatenate, (points, means, variances))
    weights = special.softmax(points[:, 0])
    mean = weights @ means
    sd = np.sqrt(weights @ (variances + means**2) - mean**2)
    return special.logsumexp(points[:, 0]), weights @ points[:, 1:], mean, sd


def assert_matches(fit, term, evidence, hyperparameters, mean, sd):
    assert fit.info["log marginal likelihood"] == pytest.approx(evidence, abs=0.05)
    found = fit.parameters().loc[[f"{role}_{term}" for role in ("sigma", "phi", "theta")]]
    assert (abs(found["mean"] - hyperparameters) < 0.1 * found["sd"]).all()
    logits = special.logit(fit.draws.to_numpy()).reshape(-1, len(mean))
    assert (abs(logits.mean(axis=0) - mean) < 0.05 * sd).all()
    assert logits.std(axis=0) == pytest.approx(sd, rel=0.04)


def test_a_walk_with_a_trend_a_period_and_a_projection_matches_quadrature():
    years, shocks = range(2000, 2014), [2004, 2005]
    period = {"area": "All", "start": 2003, "end": 2007, "logit": -1.8, "logit_var": 0.01}
    data = pd.concat([series(), pd.DataFrame([period])], ignore_index=True)
    covers = (data[["start"]].to_numpy() <= years) & (data[["end"]].to_numpy() >= years)
    fixed = np.column_stack([np.ones(14), np.arange(14) - 6.5])
    exact = quadrature(data, *walk(years, shocks), covers / covers.sum(1, keepdims=True), fixed)
    fit = saepy.smooth_direct(
        data, time="rw1", shocks=shocks, trend=True, years=years, draws=20_000, seed=1
    )
    assert_matches(fit, "time", *exact)


@pytest.mark.parametrize("intercepts", [None, COUNTRY], ids=["one intercept", "one a country"])
def test_a_map_with_an_unobserved_area_matches_quadrature(intercepts):
    data = regions().iloc[:-1]
    fixed = np.ones((8, 1)) if intercepts is None else pd.get_dummies(COUNTRY).to_numpy(float)
    exact = quadrature(data, *borders(), np.eye(8)[:-1], fixed)
    fit = saepy.smooth_direct(
        data, GRAPH, groups=COUNTRY, intercepts=intercepts, draws=20_000, seed=1
    )
    assert_matches(fit, "space", *exact)


def test_an_intercept_for_the_shock_years_finds_their_level():
    fit = saepy.smooth_direct(series(), time="rw1", intercepts=[2004, 2005], seed=1)
    ordinary, shock = fit.effects("intercept")["median"]
    assert (ordinary, shock) == pytest.approx((-2, -1.3), abs=0.1)


def fit_rwanda(direct, **options):
    return saepy.smooth_direct(
        direct, time="rw1", trend=True, surveys="random", years=YEARS, seed=1, **options
    )


@pytest.fixture(scope="module")
def rwanda(real):
    direct = real("rwanda-direct")
    return {"plain": fit_rwanda(direct), "adaptive": fit_rwanda(direct, shocks=CONFLICT)}


@pytest.mark.parametrize("model", ["plain", "adaptive"])
def test_rwandas_medians_lie_inside_table_one(rwanda, model):
    printed = saepy.datasets.load("aleshin-guendel-table-1").set_index(["model", "parameter"])
    median = rwanda[model].parameters()["median"]
    ours = {"tau": median["sigma_time"] ** -2, "phi": median["phi_time"], "beta": median["trend"]}
    ours["mu"] = median["intercept"] - 18 * median["trend"]  # the paper counts 1985 as year 1
    if model == "adaptive":
        ours["theta"] = median["theta_time"]
    for name, value in ours.items():
        assert printed.loc[(model, name), "lower"] <= value <= printed.loc[(model, name), "upper"]


def test_the_adaptive_walk_is_higher_in_1994_and_narrower_when_projected(rwanda):
    plain, adaptive = (
        fit.sample(20_000, seed=2).summary(0.9).set_index("period") for fit in rwanda.values()
    )
    assert adaptive.loc[1994, "median"] > plain.loc[1994, "median"]
    ratio = (adaptive["upper"] - adaptive["lower"]) / (plain["upper"] - plain["lower"])
    assert (ratio.loc[2016:2019] < 0.9).all()


@pytest.mark.slow
def test_the_engines_agree_on_rwanda(real, rwanda):
    nuts = fit_rwanda(
        real("rwanda-direct"), shocks=CONFLICT, engine="nuts", draws=6000, nuts={"cores": 1}
    ).summary()
    laplace = rwanda["adaptive"].sample(20_000, seed=2).summary()
    assert (abs(laplace["median"] - nuts["median"]) < 0.1 * nuts["sd"]).all()
    ratio = (laplace["upper"] - laplace["lower"]) / (nuts["upper"] - nuts["lower"])
    assert ratio.between(0.9, 1.1).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shocks": [1994, 2004]}, "1994.* outside 2000 to 2011"),
        ({"shocks": range(2000, 2012)}, "two ordinary years in a row"),
        ({"shocks": range(2000, 2012, 2)}, "two ordinary years in a row"),
        ({"shocks": []}, "at least one shock year"),
        ({"shocks": [2004], "time": "rw2"}, 'first-order walk: use time="rw1"'),
        ({"shocks": [2004], "time": "auto"}, 'first-order walk: use time="rw1"'),
        ({"shocks": [2004], "time": "ar1"}, 'first-order walk: use time="rw1"'),
        ({"shocks": [2004], "priors": {"theta_time": 0}}, "theta_time"),
        ({"shocks": [2004], "priors": {"theta_time": 1.5}}, "theta_time"),
    ],
)
def test_unusable_shocks_are_explained(options, message):
    with pytest.raises(saepy.InputError, match=message):
        saepy.smooth_direct(series(), **{"time": "rw1"} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": COUNTRY.drop("E")}, "'E'"),
        ({"groups": COUNTRY.mask(COUNTRY.index == "E")}, "'E'"),
        ({"groups": dict.fromkeys(AREAS, "x")}, "some between them"),
        ({"groups": dict(zip(AREAS, AREAS, strict=True))}, "links inside groups"),
        ({"groups": COUNTRY, "graph": None}, "give a graph"),
        ({"separate": True}, "needs `groups`"),
        ({"shocks": [2004]}, "need a model with time"),
    ],
)
def test_unusable_groups_are_explained(options, message):
    with pytest.raises(saepy.InputError, match=message):
        saepy.smooth_direct(regions(), **{"graph": GRAPH} | options)
