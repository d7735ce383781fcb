"""Checks for models that can be fitted, but whose estimates would mislead."""

from numbers import Integral

import numpy as np
from scipy import linalg, sparse, special

from saepy._engines import Binomial, Design, Draws, Gaussian
from saepy._io import require_at_most, require_memory
from saepy._terms import FIXED, SIGMA, Fixed
from saepy.errors import InputError, listing, warn

_VAGUE = 5  # a logit with this standard deviation puts a rate anywhere between 0 and 1
_RARE = 0.1  # the share of trials that are events
_FEW_EVENTS = 20  # in an area: they leave its rate uncertain by a fifth
_FEW_DRAWS = 100  # too few to judge a posterior by
_NEGLIGIBLE = 0.1  # a standard deviation of logits at which areas hardly differ


def require_draws(design: Design, draws: int) -> None:
    """Refuse a number of draws that makes no sense, or would not fit in memory."""
    if not (isinstance(draws, Integral) and draws >= 2):
        raise InputError(f"draws must be a whole number from 2 up, not {draws!r}.")
    require_at_most(draws, "draws")
    size = len(design.mean) + 2 * np.prod(design.target.shape[:2])
    require_memory(float(size) * draws, f"Keeping {draws:,} draws of this model", "Ask for fewer.")


def require_determined(design: Design) -> None:
    """Refuse estimates that rest on fixed effects which neither data nor prior pin down."""
    pairs = zip(design.terms, design.slices, strict=True)
    fixed = [(term, place) for term, place in pairs if isinstance(term, Fixed)]
    if not fixed:
        return
    columns = np.r_[tuple(place for _, place in fixed)]
    basis = linalg.block_diag(*(term._basis({}) for term, _ in fixed))
    seen = design.matrix[:, columns]
    gram = basis.T @ sparse.csr_array(seen.T @ seen).toarray() @ basis
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    # In the directions that no row of data sees, the effects keep their prior.
    unseen = basis @ np.linalg.qr(vectors[:, values < 1e-12] / scale[:, None])[0]
    if np.linalg.norm(design.predictor[:, columns] @ unseen, axis=1).max() > _VAGUE * _unit(design):
        names = np.concatenate([[term.name] * term._mean.size for term, _ in fixed])
        moved = np.linalg.norm(unseen, axis=1) > 1e-6 * np.linalg.norm(unseen)
        raise InputError(
            f"The data do not determine {listing(dict.fromkeys(names[moved].tolist()))}, so some "
            "estimates could lie almost anywhere. A trend needs two periods with data "
            '(time="rw1" has no trend), and each level needs some data of its own. Add data, '
            "leave the effect out, or give it a firm Normal prior in `priors`."
        )


def check_correction(design: Design, draws: Draws) -> None:
    """Warn if the logit-normal correction is far from the mean over clusters that it stands for."""
    if not isinstance(design.likelihood, Binomial) or design.average != "formula":
        return
    sigma, target = float(np.median(design.extra(draws.values))), design.target
    eta = design.predictor @ draws.effects.mean(axis=0)
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    mean = special.expit(eta[:, None] + sigma * nodes) @ weights / weights.sum()
    exact = target.rates(special.logit(mean.clip(1e-300, 1 - 1e-15)), "logit")
    given = design.mean_rates(target, eta[None], sigma)
    if (excess := np.median(given / exact) - 1) > 0.05:
        warn(
            f"With events this rare and sigma_cluster near {sigma:.2f}, the logit-normal "
            f"correction overstates the estimates by about {excess:.0%}. "
            'Use average="quadrature", which is exact.'
        )


def check_unit(design: Design) -> None:
    """Warn if priors that were made for logits meet data in a larger unit."""
    if design.link != "identity":
        return
    fixed = any(term._normal == FIXED for term in design.terms if isinstance(term, Fixed))
    sigma = any(term._priors.get("sigma") == SIGMA for term in design.terms)
    if (fixed and abs(design.likelihood.y).mean() > FIXED.sd) or (sigma and _unit(design) > 2):
        warn(
            "The default priors expect numbers of about 1, so they will pull these estimates "
            "together and towards zero. Give `priors` in the data's unit, or standardise the data."
        )


def check_spatial_sigma(design: Design, draws: Draws) -> None:
    """Apply `check_spread` to a model of counts, unless the spread of its areas is fixed."""
    spatial = [term for term in design.terms if list(term._axes) == ["area"] and not term._times]
    names = [term._label("sigma") for term in spatial]
    if isinstance(design.likelihood, Gaussian) or not names or not set(names) <= set(draws.values):
        return
    sigma = np.sqrt(sum(draws.values[name] ** 2 for name in names))
    events = design.likelihood.y.sum() / len(design.target.areas)
    check_spread(names[0], sigma, events, rate=special.expit(design.likelihood.start()))


def check_spread(name: str, sigma: np.ndarray, events: float, rate: float) -> None:
    """Warn if `events` an area are too few to tell the areas' spread, `sigma`, from none.

    The prior then settles the spread, and the default prior favours zero. If the areas do differ,
    the intervals are too narrow.
    """
    if sigma.size < _FEW_DRAWS or events > _FEW_EVENTS or rate > _RARE:
        return
    if (sigma < _NEGLIGIBLE).mean() > 0.1:
        low, high = np.quantile(sigma, [0.025, 0.975])
        warn(
            f"With {events:.1f} events an area, the data cannot tell "
            f"{name} from zero (95% interval {low:.2f} to {high:.2f}). If the areas do differ, "
            "these estimates are too alike and their intervals too narrow. Fit again with "
            f"priors={{{name!r}: {high:.2f}}} and report those wider intervals, or gain events "
            "from larger areas or a longer period."
        )


def _unit(design: Design) -> float:
    """A typical difference on the scale of the linear predictor."""
    likelihood = design.likelihood
    if design.link == "identity" and isinstance(likelihood, Gaussian):
        return float(np.sqrt(max(likelihood.y.var(), np.median(likelihood.variance))))
    return 1.0
