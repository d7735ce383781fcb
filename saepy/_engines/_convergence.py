"""Whether Markov chains can be trusted, in plain words."""

import xarray as xr

from saepy.errors import warn
from saepy.estimates import convergence


def check(draws: xr.Dataset, divergences: int = 0) -> dict[str, float | int]:
    """Return the worst R-hat and effective sample size, and warn when they are bad.

    A result can pass the warning's limits (R-hat 1.05, 100 effective draws) and still fall short
    of what a publication needs (1.01 and 400), so the figures are always reported.
    """
    table = convergence(draws)
    r_hat, ess = table["r_hat"], table["ess_bulk"]
    faults = []
    if r_hat.max() > 1.05:
        faults.append(f"the chains disagree about {r_hat.idxmax()} (R-hat {r_hat.max():.2f})")
    if ess.min() < 100:
        faults.append(f"{ess.idxmin()} rests on only {ess.min():.0f} effective draws")
    if divergences > 0.005 * draws.sizes["chain"] * draws.sizes["draw"]:
        faults.append(f"{divergences} steps diverged, so part of the posterior may be missed")
    if faults:
        remedy = "raise target_accept towards 0.99" if divergences else "ask for more draws"
        warn(f"Do not rely on this fit yet: {'; '.join(faults)}. To mend it, {remedy}.")
    return {"largest R-hat": round(float(r_hat.max()), 3), "smallest ESS": int(ess.min())}
