import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from saepy import InputError, SaepyWarning, dhs_mortality


def test_neonatal_rate_by_hand(births):
    ago = births.interviewed - births.born
    births.loc[ago.isin([0, 1, 61, 62]), ["died", "age_at_death"]] = True, 0  # the window's edges
    died = births.age_at_death == 0
    exposure = births.weight * np.select([ago.isin([1, 61]), ago.between(2, 60)], [0.5, 1])
    deaths = died * (exposure + births.weight * (ago == 1) / 2)
    assert dhs_mortality(births).estimate["nmr"] == pytest.approx(deaths.sum() / exposure.sum())


def test_jackknife_equals_refitting_without_each_cluster(births):
    rates = dhs_mortality(births, (5, 10))
    clusters = births.cluster.unique()
    k = len(clusters)
    dropped = np.array(
        [dhs_mortality(births[births.cluster != c], (5, 10)).estimate for c in clusters]
    )
    pseudo = k * rates.estimate.to_numpy() - (k - 1) * dropped
    variance = ((pseudo - rates.estimate.to_numpy()) ** 2).sum(axis=0) / (k * (k - 1))
    np.testing.assert_allclose(rates.se, np.sqrt(variance))


def test_rates_fit_together(births):
    nmr, pnmr, imr, cmr, u5mr = dhs_mortality(births).estimate
    assert nmr + pnmr == pytest.approx(imr)
    assert (1 - imr) * (1 - cmr) == pytest.approx(1 - u5mr)


def test_by_region(births):
    rates = dhs_mortality(births, (0, 10), by="region")
    assert_frame_equal(rates.loc["Lake"], dhs_mortality(births[births.region == "Lake"], (0, 10)))


def test_row_order_and_weight_scale_change_nothing(births):
    other = births.sample(frac=1, random_state=0).eval("weight = weight * 1e6")
    assert_frame_equal(dhs_mortality(other), dhs_mortality(births))


def test_no_zero_standard_errors(births):
    assert dhs_mortality(births.assign(cluster=1, stratum=1)).se.isna().all()
    assert dhs_mortality(births.assign(died=False)).se.isna().all()


def test_windows_with_too_few_children(births):
    with pytest.raises(InputError, match="No child was at risk 30 to 35 years"):
        dhs_mortality(births, (30, 35))
    with pytest.warns(SaepyWarning, match="Some rates are NaN"):
        rates = dhs_mortality(births[births.interviewed - births.born < 30])
    assert pd.isna(rates.estimate["u5mr"])


@pytest.mark.parametrize("window", [5, (5, 0), (-1, 4), ("0", "4"), (0, 5, 10)])
def test_bad_windows(births, window):
    with pytest.raises(InputError, match="`years_before` must be"):
        dhs_mortality(births, window)
