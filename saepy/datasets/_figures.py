"""The few published figures that keep simulated data near the real thing."""

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

# Under-five mortality, rounded from UN IGME's estimates of 2019.
KENYA = pd.Series({1975: 132, 1985: 98, 1995: 118, 2000: 106, 2010: 57, 2018: 41}) / 1000

# From 2000, Okonek and Wakefield's Table 6. The two earlier figures are made up.
NAMIBIA = (
    pd.Series(
        {1980: 95, 1992: 70, 2000: 75.4, 2004: 73.7, 2007: 60.7, 2010: 49.7, 2012: 52.2, 2019: 42.4}
    )
    / 1000
)

# The rough course of UN IGME's estimates, with the peak of the genocide in 1994.
RWANDA = (
    pd.Series(
        {1980: 220, 1985: 160, 1990: 150, 1993: 185, 1994: 280, 1996: 205, 1998: 225, 2001: 165}
        | {2005: 110, 2010: 64, 2018: 35}
    )
    / 1000
)

# Okonek and Wakefield's Table 4: the unbenchmarked medians, and the population weights that the
# shifts in its Bayes column imply.
SOUTH_AFRICA = pd.DataFrame.from_dict(
    {
        "Eastern Cape": (0.168, 0.107),
        "Free State": (0.210, 0.049),
        "Gauteng": (0.193, 0.279),
        "KwaZulu-Natal": (0.255, 0.197),
        "Limpopo": (0.104, 0.090),
        "Mpumalanga": (0.234, 0.074),
        "North West": (0.202, 0.066),
        "Northern Cape": (0.125, 0.016),
        "Western Cape": (0.126, 0.123),
    },
    orient="index",
    columns=["prevalence", "weight"],
)

# Aleshin-Guendel and Wakefield's Table 2: each country's intercept, a logit, for 2010-14.
EAST_AFRICA = {
    "Burundi": -2.60,
    "Ethiopia": -2.49,
    "Kenya": -2.94,
    "Rwanda": -3.04,
    "Tanzania": -2.63,
    "Uganda": -2.61,
}


def every_year(anchors: pd.Series, first: int, last: int) -> pd.Series:
    """Join rates with a smooth curve. It is level before them and keeps its last slope after."""
    years = np.arange(first, last + 1)
    if len(anchors) == 1:
        return pd.Series(anchors.iloc[0], index=years)
    x, y = anchors.index.to_numpy(dtype=float), np.log(anchors.to_numpy(dtype=float))
    inside = np.clip(years, x[0], x[-1])
    slope = min((y[-1] - y[-2]) / (x[-1] - x[-2]), 0)  # a rise carried on could pass 1
    logs = PchipInterpolator(x, y)(inside) + slope * np.maximum(years - x[-1], 0)
    return pd.Series(np.exp(logs), index=years)
