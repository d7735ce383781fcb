"""The sampler against the posterior (17), written out afresh in the paper's own parameters."""

import itertools

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy import special, stats

import saepy
from saepy.models import PC, Exponential
from saepy.models._dabul._denominator import log_denominator

CLUSTERS = pd.DataFrame(
    [
        (1, "a", "A", True, 2, 4, 8, 1.0),
        (2, "a", "A", False, 0, 3, 7, 2.3),
        (3, "b", "A", False, 1, 5, 8, 1.4),
        (4, "c", "B", False, 0, 3, 9, 1.0),
        (5, "c", "B", True, 2, 6, 10, 1.7),
    ],
    columns=["cluster", "area", "parent", "urban", "events", "trials", "size", "weight"],
)
POPULATION = pd.DataFrame(
    [
        ("a", "A", True, 14, 0.0),
        ("a", "A", False, 15, 1.0),
        ("b", "A", False, 21, 3.0),
        ("c", "B", True, 6, 2.0),  # fewer than its sampled cluster holds
        ("c", "B", False, 34, 0.5),
    ],
    columns=["area", "parent", "urban", "size", "x"],
)
DIRECT = pd.DataFrame({"area": ["A", "B"], "logit": [-1.5, -1.1], "logit_var": [0.3, 0.1]})
GRAPH = saepy.Graph(["a", "b", "c"], [("a", "b"), ("b", "c")])
PRIORS = {"sigma_space": PC(above=2, probability=0.01), "overdispersion": Exponential(1 / 0.7)}


def negative_binomial(count, mean, lam):
    return stats.nbinom.pmf(count, mean / lam, 1 / (1 + lam))


@pytest.fixture(scope="module")
def points():
    return prior_points()


def prior_points(sigma=None):
    """Quasi-random values of the continuous parameters, and their prior weights."""
    u = stats.qmc.Sobol(13, seed=1).random(2**15).T
    z = stats.norm.ppf(u)
    rural, urban = -1.8 + 1.3 * z[0], -1.2 + 1.3 * z[1]
    weight = stats.norm.pdf([rural, urban], -3.5, 3).prod(0) / stats.norm.pdf(z[:2]).prod(0)
    lam, phi = stats.expon.ppf(u[3], scale=0.7), stats.beta.ppf(u[4], 0.5, 0.5)
    if sigma is None:
        sigma = stats.expon.ppf(u[5], scale=2 / np.log(100))
    # Nested in parents, a and b are a pair that sums to zero, and c is an island.
    b = sigma * (np.sqrt(1 - phi) * z[6:9] + np.sqrt(phi) * np.array([z[9], -z[9], z[10]]))
    x = (POPULATION["x"] - POPULATION["x"].mean()) / POPULATION["x"].std()
    rate = {
        (row.area, row.urban): np.exp(
            (urban if row.urban else rural)
            + (row.parent == "B") * z[2]
            + b["abc".index(row.area)]
            + x[row.Index] * z[11]
        )
        for row in POPULATION.itertuples()
    }
    values = {"sigma_space": sigma, "phi_space": phi, "overdispersion": lam, "parent[B]": z[2]}
    values |= {"intercept[rural]": rural, "intercept[urban]": urban}
    values["slope[x]"] = z[11] / POPULATION["x"].std()
    for area, rows in POPULATION.groupby("area"):
        values[area] = np.average([rate[area, u] for u in rows.urban], 0, rows["size"])
    return weight, rate, values


def enumerate_parent(parent, rate, lam, constraint, conditioned):
    """The likelihood of each total (rows) at each point (columns), summed over every Y."""
    rows, cells = CLUSTERS[CLUSTERS.parent == parent], POPULATION[POPULATION.parent == parent]
    z, n, size, weight = (rows[k].to_numpy() for k in ("events", "trials", "size", "weight"))
    means = [row.size * rate[row.area, row.urban] for row in rows.itertuples()]
    prior = [negative_binomial(np.arange(11)[:, None], mean, lam) for mean in means]
    by_sum = np.zeros((size.sum() + 1, len(lam)))
    for y in itertools.product(*map(range, z, size - n + z + 1)):
        seen = stats.hypergeom.pmf(z, size, y, n).prod()
        if conditioned:
            seen /= np.exp(log_denominator(np.array(y), z, n, size, weight))
        by_sum[sum(y)] += seen * np.prod([p[k] for p, k in zip(prior, y, strict=True)], axis=0)
    sampled, people = rows.groupby(["area", "urban"])["size"].sum(), cells["size"].sum()
    outside = sum(
        max(row.size - sampled.get((row.area, row.urban), 0), 0) * rate[row.area, row.urban]
        for row in cells.itertuples()
    )
    totals = np.arange(people)
    rest, joint = negative_binomial(totals[:, None], outside, lam), np.zeros((people, len(lam)))
    for inside, chance in enumerate(by_sum):
        joint[inside:] += chance * rest[: people - inside]
    logit, variance = DIRECT.set_index("area").loc[parent]
    if constraint == "hard":
        return joint * (totals == round(special.expit(logit) * people))[:, None]
    return joint * stats.norm.pdf(logit, special.logit(totals / people), variance**0.5)[:, None]


def exact(points, constraint, conditioned=True):
    """Each quantity's posterior mean and standard deviation, and the law of A's total."""
    weight, rate, values = points
    a, b = (
        enumerate_parent(p, rate, values["overdispersion"], constraint, conditioned) for p in "AB"
    )
    law, weight = a @ (weight * b.sum(0)), weight * a.sum(0) * b.sum(0)
    table = pd.DataFrame(values)
    mean = weight @ table / weight.sum()
    sd = np.sqrt(weight @ (table - mean) ** 2 / weight.sum())
    return mean, sd, law / law.sum(), weight.sum() ** 2 / (weight**2).sum()


@pytest.mark.parametrize("constraint", ["soft", "hard"])
def test_the_sampler_matches_the_enumerated_posterior(points, constraint):
    fit = saepy.dabul(
        CLUSTERS, POPULATION, GRAPH, constraint=constraint, direct=DIRECT, covariates="x",
        chains=2, draws=10_000, seed=1, priors=PRIORS,
    )  # fmt: skip
    mean, sd, law, effective = exact(points, constraint)
    ours = pd.concat([fit.parameters(), fit.summary().set_index("area")]).loc[mean.index]
    ess = fit.diagnostics()["ess_bulk"].rename(lambda k: k[9:-1] if "estimate" in k else k)
    # Four standard errors, from the chains and from the integration together.
    allowed = 4 * np.sqrt(1 / ess[mean.index] + 1 / effective)
    assert allowed.max() < 0.15
    assert ((ours["mean"] - mean).abs() / sd < allowed).all()
    assert ((ours["sd"] / sd - 1).abs() < 1.5 * allowed).all()

    totals = fit.idata.posterior["events"].sel(parent_area="A").to_numpy()
    found = np.bincount(totals.astype(int).ravel(), minlength=len(law)) / totals.size
    draws = array_stats.ess(totals) if constraint == "soft" else totals.size
    assert np.abs(found.cumsum() - law.cumsum()).max() < 2 * np.sqrt(1 / draws + 1 / effective)

    # The test can tell: without the denominator, the posterior would fail it.
    wrong = exact(points, constraint, conditioned=False)[0]
    assert ((ours["mean"] - wrong).abs() / sd > allowed).any()


def test_a_fixed_sigma_matches_the_enumerated_posterior(points):
    fit = saepy.dabul(
        CLUSTERS, POPULATION, GRAPH, direct=DIRECT, covariates="x",
        chains=2, draws=10_000, seed=1, priors=PRIORS | {"sigma_space": 1.0},
    )  # fmt: skip
    mean, sd, _, effective = exact(prior_points(sigma=1.0), "soft")
    mean, sd = mean.drop("sigma_space"), sd.drop("sigma_space")
    ours = pd.concat([fit.parameters(), fit.summary().set_index("area")]).loc[mean.index]
    allowed = 4 * np.sqrt(1 / fit.info["smallest ESS"] + 1 / effective)
    assert ((ours["mean"] - mean).abs() / sd < allowed).all()
    assert ((ours["sd"] / sd - 1).abs() < 1.5 * allowed).all()

    # The test can tell: with σ left free, the posterior would fail it.
    free = exact(points, "soft")[0][ours.index]
    assert ((ours["mean"] - free).abs() / sd > allowed).any()


def test_equations_9_and_16_multiply_to_independent_negative_binomials():
    counts, means, lam = np.array([3, 0, 2, 41]), np.array([1.5, 0.7, 2.2, 38.0]), 0.6
    total = negative_binomial(counts.sum(), means.sum(), lam)
    split = stats.dirichlet_multinomial.pmf(counts, means / lam, counts.sum())
    assert total * split == pytest.approx(negative_binomial(counts, means, lam).prod(), rel=1e-9)
