"""Summaries and convergence statistics of posterior draws."""

import numpy as np
import pandas as pd
import xarray as xr

from saepy.errors import InputError


def summarise(
    draws: np.ndarray, level: float = 0.95, cv: bool = False, interval: str = "equal"
) -> pd.DataFrame:
    """Summarise each column of `draws`, an array of shape (draw, quantity)."""
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95; it is {level}.")
    if interval not in ("equal", "hdi"):
        raise InputError(f'interval must be "equal" or "hdi", not {interval!r}.')
    tail = (1 - level) / 2
    lower, median, upper = np.quantile(draws, [tail, 0.5, 1 - tail], axis=0)
    if interval == "hdi" and draws.size:
        from arviz_stats.base import array_stats

        lower, upper = array_stats.hdi(draws, level, axis=0).T
    mean = draws.mean(axis=0)
    sd = draws.std(axis=0, ddof=1) if len(draws) > 1 else np.full_like(mean, np.nan)
    table = pd.DataFrame({"mean": mean, "median": median, "sd": sd, "lower": lower, "upper": upper})
    return table.assign(cv=table["sd"] / table["mean"].abs()) if cv else table


def flatten(dataset: xr.Dataset) -> tuple[list[str], np.ndarray]:
    """Name every scalar in `dataset`, and stack their draws as (chain, draw, scalar)."""
    names, blocks = [], []
    for name, variable in dataset.data_vars.items():
        variable = variable.transpose("chain", "draw", ...)
        levels = [variable[dim].to_numpy() for dim in variable.dims[2:]]
        if levels:
            cells = pd.MultiIndex.from_product(levels)
            names += [f"{name}[{', '.join(map(str, cell))}]" for cell in cells]
        else:
            names.append(str(name))
        blocks.append(variable.to_numpy().reshape(*variable.shape[:2], -1))
    return names, np.concatenate(blocks, axis=2) if blocks else np.empty((1, 2, 0))


def convergence(dataset: xr.Dataset) -> pd.DataFrame:
    """Rank-normalised R-hat and effective sample sizes of each scalar that varies."""
    from arviz_stats.base import array_stats

    names, draws = flatten(dataset)
    varies = np.ptp(draws, axis=(0, 1)) > 0
    draws = np.moveaxis(draws[:, :, varies], 2, 0)
    if draws.shape[1] == 1:  # one chain: compare its halves
        half = draws.shape[2] // 2
        draws = draws[:, 0, : 2 * half].reshape(-1, 2, half)
    return pd.DataFrame(
        {
            "r_hat": array_stats.rhat(draws),
            "ess_bulk": array_stats.ess(draws, method="bulk"),
            "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
        },
        index=pd.Index(np.array(names)[varies], name="name"),
    )
