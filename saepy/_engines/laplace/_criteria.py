"""DIC, WAIC and the leave-one-out log score, by quadrature over each row's linear predictor."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from saepy._engines._design import Design
from saepy._engines._likelihoods import Gaussian
from saepy._engines.laplace._conditional import Conditional

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_NODES, _WEIGHTS = _NODES[:, None], _WEIGHTS / _WEIGHTS.sum()


def criteria(design: Design, mixture: Iterable[tuple[float, Conditional]]) -> pd.Series:
    """The criteria of a posterior given as Gaussians whose weights add up to one.

    Leaving a row out divides its likelihood out of the Gaussian for its predictor. That is done
    in closed form for the likelihood's quadratic part, which is all of a Gaussian likelihood, so
    it stays stable however much the row matters.
    """
    likelihood = design.likelihood
    first, second, centre = np.zeros((3, len(likelihood.cell)))
    fitted, inverse = np.full((2, len(likelihood.cell)), -np.inf)
    typical = 0.0
    for weight, found in mixture:
        extra = design.extra(found.values)
        mean = found.predictors(found.mean)[likelihood.cell]
        sd = np.sqrt(found.variances)[likelihood.cell]
        log_density = likelihood.pointwise(mean + sd * _NODES, extra)
        middle = log_density[2]
        # The quadratic part, in standard deviations from the mean: slope × z − bend × z² / 2.
        slope = (log_density[3] - log_density[1]) / (2 * _NODES[3])
        bend = ((2 * middle - log_density[3] - log_density[1]) / _NODES[3] ** 2).clip(max=1 - 1e-9)
        if isinstance(likelihood, Gaussian):
            rest, kept = 0.0, middle + slope**2 / (2 + 2 * bend) - np.log1p(bend) / 2
        else:
            quadratic = middle + slope * _NODES - bend * _NODES**2 / 2
            rest = np.log(_WEIGHTS @ np.exp(log_density - quadratic))
            kept = middle + np.log(_WEIGHTS @ np.exp(log_density - middle))
        left_out = middle + rest - slope**2 / (2 - 2 * bend) + np.log1p(-bend) / 2
        fitted = np.logaddexp(fitted, np.log(weight) + kept)
        inverse = np.logaddexp(inverse, np.log(weight) - left_out)
        first += weight * (_WEIGHTS @ log_density)
        second += weight * (_WEIGHTS @ log_density**2)
        centre += weight * mean
        typical += weight * extra
    p_dic = 2 * (likelihood.pointwise(centre, typical) - first).sum()
    p_waic = (second - first**2).sum()
    return pd.Series(
        {
            "dic": p_dic - 2 * first.sum(),
            "p_dic": p_dic,
            "waic": 2 * (p_waic - fitted.sum()),
            "p_waic": p_waic,
            "log_score": inverse.mean(),
        }
    )
