"""The public function: tables in, `Estimates` out."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from saepy._engines import check
from saepy._io import require_at_most, require_memory
from saepy._terms import PC, Exponential
from saepy.errors import InputError, listing, require_columns
from saepy.estimates import NO_DATA, Estimates, carried
from saepy.geo import Graph
from saepy.models._checks import check_spread
from saepy.models._dabul._tables import check_sample, read_clusters, read_direct, read_population
from saepy.models._factors import expand_factors
from saepy.survey import direct_prevalence

_TOO_NARROW = (
    "the intervals are too narrow, because the parents' direct estimates are taken as exact: in "
    "simulations, 90% intervals covered about 70%. Use widen=True"
)


def dabul(
    clusters: pd.DataFrame,
    population: pd.DataFrame,
    graph: Graph,
    *,
    constraint: str = "soft",
    widen: bool = False,
    direct: pd.DataFrame | None = None,
    covariates: str | Sequence[str] = (),
    priors: Mapping[str, PC | Exponential | float] | None = None,
    density_floor: float = 0.0,
    quantity: str | None = None,
    unit: str | None = None,
    chains: int = 4,
    draws: int = 1000,
    tune: int = 500,
    seed: int | np.random.Generator | None = None,
) -> Estimates:
    """Estimate a rare event's rate in small areas, assisted by their parents' direct estimates.

    This is the direct-assisted Bayesian unit-level model of McGovern, Wilson and Wakefield,
    their equation 17. A cluster of N people holds Y events, negative binomial with mean N r and
    variance (1 + ξ) N r, and the survey sees a hypergeometric sample of them. Here log r is an
    urban or rural intercept, plus a parent's fixed effect, plus a BYM2 effect nested in parents.
    Each parent's total of events is tied to its direct estimate. The clusters' counts are then
    conditioned on that estimate, so that the survey is not used twice.

    Parameters
    ----------
    clusters : DataFrame
        A row for each sampled cluster: `cluster`, `area`, `parent`, `urban`, the unweighted
        counts `events` and `trials`, the survey `weight`, and `size`, the number of people in
        the whole cluster (see `saepy.models.cluster_sizes`).
    population : DataFrame
        A row for the urban and for the rural part of each area: `area`, `parent`, `urban` and
        `size`, a count of the same kind of people as `trials`. Give every area one parent to tie
        the estimates to the national one.
    graph : Graph
        The areas' neighbours. Links between different parents are cut.
    constraint : {"soft", "hard"}
        "hard" sets each parent's total of events to its direct estimate times its population.
        That takes the direct estimate as exact, so the intervals are too narrow. "soft" allows for
        its sampling error, and is the default.

        Chapter 13's simulations support "hard" with ``widen=True``, where the areas must add up or
        the weights may be related to risk. With such weights, "soft" kept the bias of a model that
        ignores them, and its 90% intervals covered 65%. "hard" removed most of that bias, and its
        intervals covered 64%, or 88% when widened. That is one setting, of 37 surveys. With weights
        unrelated to risk, neither improved on ``smooth_clusters(nested=True)``.
    widen : bool
        With the hard constraint, put that sampling error back after the fit. In each draw, all the
        areas of a parent with direct estimate p and logit variance V are multiplied by::

            expit(logit(p) + sqrt(V) * e) / p,    e ~ Normal(0, 1)

        The parent's median stays at p. This correction is not in the paper, and it leaves the
        parameters as they were.
    direct : DataFrame, optional
        The parents' direct estimates from this same survey, with columns `area`, `logit` and (if
        soft or widened) `logit_var`. By default they come from `saepy.direct_prevalence`, within
        the strata in a `stratum` column of `clusters`, or else within parent by residence. The
        counts are always conditioned on their own weighted mean.
    covariates : str or sequence of str
        Columns of `population`. The effect of one standard deviation has a N(0, 1) prior. A text
        or categorical column is a factor, whose first level is the baseline.
    priors : dict, optional
        In place of ``{"sigma_space": PC(above=1, probability=0.01), "overdispersion":
        Exponential(1)}``, the priors of the area effects' standard deviation and of ξ. A number
        fixes `sigma_space`.
    density_floor : float
        A lower limit on the density P(g = r̂) in equation 14, for studying its influence. The
        model as published has none. A huge value removes the conditioning.
    quantity, unit : str, optional
        What is estimated, such as "Neonatal mortality", and its unit, such as "deaths per live
        birth". Plots and exports show them. By default they come from the `attrs` of `clusters`.
    chains : int
        The number of Markov chains.
    draws : int
        The draws kept from each chain, one for every three sweeps.
    tune : int
        The sweeps that each chain spends on tuning first.
    seed : int or Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    Estimates
        Each area's rate, its urban and rural parts weighted by population. Among the parameters,
        `events` is each parent's total and `overdispersion` is ξ.

    Warns
    -----
    SaepyWarning
        If the chains have not converged, or the events are too few to tell `sigma_space` from zero.

    Notes
    -----
    The other priors are the paper's: N(-3.5, 3²) for the intercepts, N(0, 1) for the parents'
    effects with the first in sorted order fixed at 0, and Beta(1/2, 1/2) for the BYM2 mixing.

    The one approximation is to P(g = r̂): a saddlepoint formula stands in for the paper's kernel
    estimate from 2,000 simulations. Sizes, and a hard constraint's totals, are rounded. Where
    sampled clusters hold more people than `population` gives their part of an area, its unsampled
    remainder is set to zero, and the result's `info` says so.

    Examples
    --------
    >>> import saepy
    >>> from saepy.studies.zambia import simulate
    >>> survey = simulate(setting="1a", seed=1)
    >>> tables = survey.clusters, survey.population, survey.graph
    >>> fit = saepy.dabul(*tables, constraint="hard", widen=True, seed=1)  # doctest: +SKIP
    >>> fit.summary(level=0.9)  # doctest: +SKIP
    """
    if constraint not in ("soft", "hard"):
        raise InputError(f'constraint must be "soft" or "hard", not {constraint!r}.')
    soft = constraint == "soft"
    if widen and soft:
        raise InputError('widen belongs to constraint="hard": the soft model has that error in it.')
    if not isinstance(graph, Graph):
        raise InputError("graph must be a Graph. Make one from a map with saepy.neighbours.")
    for name, count, least in (("chains", chains, 1), ("draws", draws, 10), ("tune", tune, 25)):
        if not isinstance(count, int | np.integer) or count < least:
            raise InputError(f"{name} must be a whole number, at least {least}; it is {count!r}.")
    require_at_most(int(chains) * max(draws, tune), "draws")
    require_memory(16.0 * len(graph.areas) * chains * draws, "DABUL", "Use fewer draws or chains.")
    if not 0 <= density_floor < np.inf:
        raise InputError("density_floor is a density, not its logarithm: give 0 or more.")
    rates, sigma = _read_priors(priors or {})
    names = [covariates] if isinstance(covariates, str) else list(dict.fromkeys(covariates))
    require_columns(population, names, "population")
    values = expand_factors(population[names])
    names = list(values.columns)
    cells = read_population(population.assign(**values), graph.areas, names)
    sample = read_clusters(clusters, cells, ["events", "trials", "size", "weight"])
    sample["size"] = sample["size"].round()
    check_sample(sample, cells)
    parents = list(cells["parent"].unique())
    if direct is None:
        direct = _direct(sample, clusters)
    direct = read_direct(direct, parents, variance=soft or widen)
    spread = cells[names].std()
    if not (spread > 0).all():
        raise InputError(f"Covariate {listing(spread.index[~(spread > 0)])} never varies. Drop it.")
    design = pd.concat([cells["urban"], (cells[names] - cells[names].mean()) / spread], axis=1)

    # Numba takes a second to import, which a mistake in the tables should not have to wait for.
    from saepy.models._dabul._chains import run
    from saepy.models._dabul._model import build

    rng = np.random.default_rng(seed)
    tied_to = direct if soft else direct.assign(logit_var=0.0)
    model = build(sample, cells, graph, tied_to, design, density_floor, rates)
    kept = run(model, sigma, chains, draws, tune, rng)

    estimates = _by_area(kept["rate"], cells, graph)
    parameters = _parameters(kept, parents, spread)
    info: dict[str, object] = {**check(parameters.assign(estimate=estimates))}
    info["acceptance"] = round(float(kept["chance"][..., 0].mean()), 2)
    if sigma is not None:
        parameters = parameters.drop_vars("sigma_space")
    elif len(graph.areas) > len(parents):  # or each area has a fixed effect of its own
        events, trials = sample[["events", "trials"]].sum()
        drawn = parameters["sigma_space"].to_numpy()
        check_spread("sigma_space", drawn, events / len(graph.areas), rate=events / trials)
    if widen:  # after the check, since independent noise would hide a poor chain
        estimates = _by_area(_widened(kept["rate"], cells, direct, rng), cells, graph)
    elif not soft:
        info["caution"] = _TOO_NARROW
    overfull = cells[np.bincount(sample["cell"], sample["size"], len(cells)) > cells["size"]]
    if len(overfull):
        places = overfull["area"].astype(str) + np.where(overfull["urban"], " (urban)", " (rural)")
        info["note"] = (
            f"sampled clusters exceed the population of {listing(places)}; "
            "the unsampled remainder there is taken as zero"
        )
    seen = set(cells["area"].iloc[sample["cell"]])
    if unseen := [area for area in graph.areas if area not in seen]:
        info[NO_DATA] = unseen
    if population.attrs.get("simulated"):
        info["simulated"] = True
    info |= carried(clusters.attrs) | carried({"quantity": quantity, "unit": unit})
    label = "widened hard DABUL" if widen else f"{constraint} DABUL"
    return Estimates(estimates, parameters=parameters, label=label, info=info)


def _read_priors(priors: Mapping[str, Any]) -> tuple[list[float], float | None]:
    """The rates of the two exponential priors (a PC prior on σ is one), and σ if it is fixed."""
    rates, sigma = {"sigma_space": -np.log(0.01), "overdispersion": 1.0}, None
    for name, prior in priors.items():
        if name in rates and isinstance(prior, Exponential):
            rates[name] = prior.rate
        elif name == "sigma_space" and isinstance(prior, PC) and (prior.above or 0) > 0:
            rates[name] = -np.log(prior.probability) / prior.above
        elif name == "sigma_space" and isinstance(prior, Real) and 0 <= float(prior) < np.inf:
            sigma = float(prior)
        else:
            raise InputError(
                f"DABUL cannot use {prior} for {name!r}. Its priors are 'overdispersion', "
                "Exponential, and 'sigma_space', PC(above=...), Exponential or a number from 0 up."
            )
    return [float(rate) for rate in rates.values()], sigma


def _direct(sample: pd.DataFrame, clusters: pd.DataFrame) -> pd.DataFrame:
    if "stratum" in clusters.columns:
        strata = clusters.dropna(how="all")["stratum"].to_numpy()
        return direct_prevalence(sample.assign(stratum=strata), by="parent")
    return direct_prevalence(sample, by="parent", stratum=["parent", "urban"])


def _widened(
    rate: np.ndarray, cells: pd.DataFrame, direct: pd.DataFrame, rng: np.random.Generator
) -> np.ndarray:
    """Scale each parent's rates by a draw of its direct estimate, over that estimate."""
    logit, variance = direct[["logit", "logit_var"]].to_numpy().T
    drawn = rng.normal(logit, np.sqrt(variance), (*rate.shape[:2], len(direct)))
    factor = special.expit(drawn) / special.expit(logit)
    return rate * factor[..., direct.index.get_indexer(cells["parent"])]


def _by_area(rate: np.ndarray, cells: pd.DataFrame, graph: Graph) -> xr.DataArray:
    """Average the urban and rural rates, draw by draw. An area's rows are adjacent in `cells`."""
    share = cells["size"] / cells.groupby("area")["size"].transform("sum")
    first = cells.drop_duplicates("area")
    values = np.add.reduceat(rate * share.to_numpy(), first.index, axis=2)
    order = pd.Index(first["area"]).get_indexer(graph.areas)
    coords = {"area": graph.areas}
    return xr.DataArray(values[..., order], dims=["chain", "draw", "area"], coords=coords)


def _parameters(kept: dict[str, np.ndarray], parents: list, spread: pd.Series) -> xr.Dataset:
    """Turn the sampler's coordinates back into the paper's parameters."""
    x, rural, n = kept["x"], kept["intercept"][..., :1], len(parents)
    dims = ("chain", "draw")
    found = {
        "intercept": ((*dims, "residence"), np.dstack([rural, rural + x[..., n : n + 1]])),
        "parent": ((*dims, "parent_area"), kept["intercept"] - rural),
        "sigma_space": (dims, np.abs(x[..., -3])),
        "phi_space": (dims, np.sin(x[..., -2]) ** 2),
        "overdispersion": (dims, np.expm1(np.abs(x[..., -1]))),
        "events": ((*dims, "parent_area"), np.rint(kept["parent_totals"])),
    }
    coords = {"residence": ["rural", "urban"], "parent_area": parents}
    if len(spread):
        slopes = x[..., n + 1 : n + 1 + len(spread)] / spread.to_numpy()
        found["slope"], coords["covariate"] = ((*dims, "covariate"), slopes), list(spread.index)
    return xr.Dataset(found, coords=coords)
