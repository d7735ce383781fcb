"""Checks for models that can be fitted, but whose estimates would mislead."""

from numbers import Integral

import numpy as np
from scipy import linalg, sparse, special

from saepy._engines import Binomial, Design, Draws
from saepy._io import require_memory
from saepy._terms import Fixed
from saepy.errors import InputError, listing, warn

_VAGUE = 5  # a logit with this standard deviation puts a rate anywhere between 0 and 1


def require_draws(design: Design, draws: int) -> None:
    """Refuse a number of draws that makes no sense, or would not fit in memory."""
    if not (isinstance(draws, Integral) and draws >= 2):
        raise InputError(f"draws must be a whole number from 2 up, not {draws!r}.")
    size = len(design.mean) + 2 * np.prod(design.target.shape[:2])
    require_memory(float(size) * draws, f"Keeping {draws:,} draws of this model")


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
    if np.linalg.norm(design.predictor[:, columns] @ unseen, axis=1).max() > _VAGUE:
        names = np.concatenate([[term.name] * term._mean.size for term, _ in fixed])
        moved = np.linalg.norm(unseen, axis=1) > 1e-6 * np.linalg.norm(unseen)
        raise InputError(
            f"The data do not determine {listing(dict.fromkeys(names[moved].tolist()))}, so some "
            "estimates could lie anywhere between 0 and 1. A trend needs two periods with data "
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
            'Use likelihood="beta-binomial", which needs no correction.'
        )
