"""The one entry point, which checks its input and hands over to a method."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from saepy._io import require_at_most, require_memory
from saepy.benchmarking import _adjustments, _posterior
from saepy.benchmarking._targets import Figures, Targets, read_targets
from saepy.errors import InputError, listing, warn
from saepy.estimates import NO_DATA, Estimates, Parents, Weights, carried

_LABELS = {
    "conditional": "Benchmarked",
    "rejection": "Rejection",
    "joint": "Joint model",
    "raking": "Raking",
    "bayes": "Bayes estimate",
}
_MANY_YEARS = 5


def benchmark(
    fit: Estimates,
    target: Figures,
    se: Figures | None = None,
    weights: Weights | None = None,
    method: str = "conditional",
    *,
    by: Parents | None = None,
    correlation: float | pd.DataFrame | None = None,
    together: bool = True,
    refit: bool = False,
    loss: Weights | None = None,
    penalty: float | None = None,
    draws: int | None = None,
    budget: int = 100_000,
    seed: int | None = None,
    nuts: Mapping[str, Any] | None = None,
) -> Estimates:
    """Bring estimates into line with a national figure (Okonek and Wakefield).

    Three methods treat the target B as data, ``B ~ Normal(Σ W p, se²)``, where W is an area's
    share of the population and p its rate. They draw from the same posterior:

    - "conditional" chooses draws by their importance weights, and never repeats one. When a Laplace
      fit's plain draws would seldom do, it first conditions the fit's Gaussians on the targets. So
      it works where rejection collapses, and with ``se=0``. Outside draws can only be weighted as
      they are, and a NUTS fit goes to "joint".
    - "rejection" keeps each draw with probability ``exp(−(Σ W p − B)² / (2 se²))``.
    - "joint" adds the targets to the PyMC model as a second likelihood, and runs NUTS.

    Two move the estimates, and use neither `se` nor `correlation`:

    - "raking" divides by one ratio, so that the weighted medians meet the target.
    - "bayes" adds a shift to each area, so that the weighted means meet it. Values may leave
      [0, 1]; they are not clipped.

    Parameters
    ----------
    fit : Estimates
        A model's fit, or any posterior through `Estimates.from_draws`.
    target : float or Series
        The weighted mean of the areas, in the unit of the estimates. With time, a Series by year:
        2005.5 counts as 2005, and years without a target are allowed. With `by`, a Series by
        parent, or by (parent, year).
    se : float or Series, optional
        The target's standard error: one number for all, or a Series labelled as `target` is.
        "conditional", "rejection" and "joint" need it. With 0 the target is taken as exact, and
        every draw meets it: only "conditional" can do that, and only with a Laplace fit.
    weights : Series or DataFrame
        Populations on any scale, matched by name: a Series by area, a table with a row an area and
        a column a year, or a long table with `area`, `year` and `weight`. Only the years with a
        target need them.
    method : {"conditional", "rejection", "joint", "raking", "bayes"}
        One of the five above.
    by : Series or dict, optional
        Each area's parent, for a target a parent.
    correlation : float or DataFrame, optional
        The correlation of the targets' errors. A number ρ is that between one year and the next::

            corr(error[s], error[t]) = ρ ** abs(s − t)

        Different parents are then independent, and a period counts as its first year. A DataFrame
        gives every pair, with rows and columns labelled as `target` is. The default is
        independence. That is wrong for a modelled series such as UN IGME's, whose years come from
        one smooth curve: twenty years would count as twenty separate measurements.
    together : bool
        Condition on all years at once. If False, each year is conditioned on its own target, so
        correlation between years plays no part, and a draw is no longer one path through time.
    refit : bool
        For "raking": fit again with the ratio as an offset, or with adjusted direct estimates.
        For a prevalence, the offset is the ratio of odds that divides each median by the ratio.
        The result meets the target only roughly, and not at all in years without data.
    loss : Series, optional
        For "bayes": the loss weights L, 1 by default. An area with a larger one moves less.
    penalty : float, optional
        For "bayes": the penalty ζ on missing the target. Without it the target is met exactly.
    draws : int, optional
        How many to return. The default is as many as the fit has. Outside draws give what they can,
        and methods that move the draws return them all.
    budget : int
        The most draws to take from a Laplace fit.
    seed : int, optional
        Makes the draws repeatable.
    nuts : dict, optional
        Arguments for `pymc.sample`.

    Returns
    -------
    Estimates
        Its `info` has the acceptance rate or the effective sample size. With ``together=False``
        these are the worst year's.

    Warns
    -----
    SaepyWarning
        If survey and target conflict (p < 0.001), if too few draws are left, if values leave
        [0, 1], or if five or more years are used together with no `correlation`.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from saepy import Estimates, benchmark
    >>> draws = np.random.default_rng(1).normal([0.15, 0.25], 0.01, (4000, 2))
    >>> fit = Estimates.from_draws(pd.DataFrame(draws, columns=["East", "West"]))
    >>> raked = benchmark(fit, 0.16, weights={"East": 1, "West": 1}, method="raking")
    >>> raked.summary()["median"].round(2).tolist()
    [0.12, 0.2]
    """
    if not isinstance(fit, Estimates):
        raise InputError("fit must be Estimates. Wrap a table of draws in Estimates.from_draws.")
    if method not in _LABELS:
        raise InputError(f"method must be one of {listing(_LABELS)}, not {method!r}.")
    if weights is None:
        raise InputError("Give `weights`: each area's population, as a Series by area name.")
    for name, given, owner in [
        ("refit", refit, "raking"),
        ("loss", loss is not None, "bayes"),
        ("penalty", penalty is not None, "bayes"),
    ]:
        if given and method != owner:
            raise InputError(f'`{name}` belongs to method="{owner}".')
    wanted = len(fit._matrix) if draws is None else draws
    if not all(isinstance(count, Integral) and count >= 2 for count in (wanted, budget)):
        raise InputError("draws and budget must be whole numbers from 2 up.")
    require_at_most(draws or 0, "draws")
    laplace = _posterior.engine_of(fit) is not None
    if laplace and method not in ("raking", "bayes"):
        require_memory(4.0 * wanted * fit._matrix.shape[1], "Benchmarking", "Use fewer draws.")
        require_memory(5.0 * budget, f"A budget of {budget:,} draws", "Lower `budget`.")
    modelled = hasattr(fit, "model")
    if (refit or method == "joint") and not modelled:
        raise InputError(
            "Refitting needs the model, which these draws do not carry. Give the result of "
            "smooth_direct or smooth_clusters, or use the default method."
        )
    targets = read_targets(fit, target, se, 0 if correlation is None else correlation, weights, by)
    rng = np.random.default_rng(seed)

    if refit:
        result = _adjustments.rake_and_refit(fit, targets, wanted, seed, nuts)
    elif method == "raking":
        result = _adjustments.rake(fit, targets)
    elif method == "bayes":
        result = _adjustments.bayes(fit, targets, loss, np.inf if penalty is None else penalty)
    else:
        exact = (targets.se == 0).any()
        if se is None or (exact and not (laplace and method == "conditional")):
            raise InputError(
                "This method needs the target's standard error, above zero. To meet a target "
                'exactly, use "raking", "bayes", or the default method on a Laplace fit with se=0.'
            )
        if together and correlation is None:
            _check_independence(targets)
        targets.check_conflict(fit, together)
        groups = [targets] if together else [targets.only(t) for t in np.unique(targets.period)]
        if method == "rejection":
            result = _posterior.rejection(fit, groups, draws, budget, rng)
        elif method == "conditional" and (laplace or not modelled or len(groups) > 1):
            result = _posterior.conditional(fit, groups, draws, budget, rng)
        elif len(groups) > 1:
            raise InputError("The joint model takes all years together: use the default method.")
        else:
            result = _posterior.joint(fit, targets, wanted, rng, nuts)
    result.label = _LABELS[method]
    result.info = {"method": method, "targets": len(targets.value)} | result.info
    if NO_DATA in fit.info:
        result.info[NO_DATA] = fit.info[NO_DATA]
    result.info |= carried(fit.info)
    return result


def _check_independence(targets: Targets) -> None:
    years = np.bincount(targets.parent, targets.se > 0).max()
    if years >= _MANY_YEARS:
        warn(
            f"The errors of {years:.0f} years of targets are taken as independent. If they come "
            "from one model or one survey they are not, and the intervals are too narrow. Give "
            "`correlation`, that between one year and the next (if it is unknown, compare 0.5 and "
            "0.9), or correlation=0 if they really are independent."
        )
