"""The few published figures that keep simulated data near the real thing."""

from typing import Any

import pandas as pd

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

# Aleshin-Guendel and Wakefield's Table 2: each country's intercept, a logit, for 2010-14.
EAST_AFRICA = {
    "Burundi": -2.60,
    "Ethiopia": -2.49,
    "Kenya": -2.94,
    "Rwanda": -3.04,
    "Tanzania": -2.63,
    "Uganda": -2.61,
}


# The population weights, in alphabetical order of South Africa's provinces, that the shifts in the
# Bayes column of Okonek and Wakefield's Table 4 imply.
SOUTH_AFRICA_WEIGHTS = [0.107, 0.049, 0.279, 0.197, 0.090, 0.074, 0.066, 0.016, 0.123]

# The DHS model births recode: its rough trend, and its size.
MODEL = pd.Series({1995: 0.24, 2010: 0.15, 2015: 0.12})
MODEL_SIZE: dict[str, Any] = {"clusters": 217, "births": 23_666}
