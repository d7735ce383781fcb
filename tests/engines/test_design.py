"""From linear predictors to the mean rate over clusters."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from saepy._engines import Design, Target
from saepy.models import Fixed

DATA = pd.DataFrame({"events": [1, 2], "trials": [30, 40]})
ONE = Target(pd.DataFrame({"area": ["All"]}), ["All"])


def design(**options):
    return Design(DATA, [Fixed()], "binomial", ONE, {}, **options)


@pytest.mark.parametrize("sigma", [0.1, 0.5, 1.5])
@pytest.mark.parametrize("eta", [-7.0, -1.5, 2.0])
def test_quadrature_gives_the_mean_over_clusters(eta, sigma):
    rate = design().rates(np.array([[eta]]), {"sigma_cluster": np.array([sigma])})
    assert rate.item() == pytest.approx(stats.norm(eta, sigma).expect(expit), rel=1e-4)


def test_age_bands_share_their_clusters_effect():
    bands = Target(pd.DataFrame({"age": [0, 1]}), ["All"], widths=np.array([1.0, 59.0]))
    rate = design().mean_rates(bands, np.array([[-3.0, -6.0]]), 0.8)
    expected = stats.norm(0, 0.8).expect(lambda e: 1 - expit(3 - e) * expit(6 - e) ** 59)
    assert rate.item() == pytest.approx(expected, rel=1e-4)


def test_the_formula_is_close_for_common_events():
    exact = stats.norm(-1.5, 0.6).expect(expit)
    rate = design(average="formula").mean_rates(ONE, np.array([[-1.5]]), 0.6).item()
    assert abs(rate - exact) < 0.2 * abs(expit(-1.5) - exact)


@pytest.mark.parametrize(
    "options", [{}, {"average": "formula"}, {"link": "log"}, {"link": "identity"}], ids=str
)
def test_slopes_are_the_rates_derivatives(options):
    model, eta = design(**options), np.array([[-2.0]])
    rise = model.mean_rates(ONE, eta + 1e-5, 0.7) - model.mean_rates(ONE, eta - 1e-5, 0.7)
    assert model.mean_slopes(ONE, eta, 0.7).item() == pytest.approx(rise.item() / 2e-5)
