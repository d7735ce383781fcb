"""What a model predicts: from linear predictors to one rate for each area and period."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from saepy.errors import InputError, require_columns


@dataclass(frozen=True)
class Target:
    """A grid of areas × periods × strata × age bands, and how it adds up.

    A stratum's rate is 1 − Π (1 − hazard)^width over its age bands, which with one band of width
    one is the hazard itself. An area's rate is the mean of its strata, weighted by `shares`.
    """

    rows: pd.DataFrame
    areas: list[Any]
    periods: list[Any] | None = None
    strata: list[str] = field(default_factory=list)
    shares: np.ndarray = field(default_factory=lambda: np.ones((1, 1, 1)))
    widths: np.ndarray = field(default_factory=lambda: np.ones(1))

    @staticmethod
    def from_table(table: pd.DataFrame) -> "Target":
        """One row for each area and, where there is time, each `period` or `year`."""
        require_columns(table, ["area"], "The table to predict")
        time = next((column for column in ("period", "year") if column in table), None)
        area, areas = pd.factorize(table["area"])
        period, periods = pd.factorize(table[time] if time else np.zeros(len(table)), sort=True)
        position = area * len(periods) + period
        if sorted(position) != list(range(len(areas) * len(periods))):
            raise InputError("The table to predict needs exactly one row for each area and year.")
        rows = table.iloc[np.argsort(position)]
        return Target(rows, areas.tolist(), periods.tolist() if time else None)

    @property
    def shape(self) -> tuple[int, int, int, int]:
        periods = 1 if self.periods is None else len(self.periods)
        return len(self.areas), periods, len(self.strata) or 1, len(self.widths)

    @property
    def coords(self) -> dict[str, list[Any]]:
        return {"area": self.areas} | ({} if self.periods is None else {"period": self.periods})

    def by_stratum(self, eta: Any, link: str, xp: Any = np) -> Any:
        """Rates of shape (draw, area, period, stratum), from predictors of shape (draw, row)."""
        eta = eta.reshape((-1, *self.shape))
        if link == "identity":
            return eta[..., 0]
        odds = xp.exp(xp.minimum(eta, 300))
        if link == "log" and self.widths.sum() == 1:
            return odds[..., 0]
        log_survival = -odds if link == "log" else -xp.log1p(odds)
        over_ages = xp.dot(log_survival.reshape((-1, len(self.widths))), self.widths)
        return -xp.expm1(over_ages).reshape((-1, *self.shape[:3]))

    def rates(self, eta: Any, link: str, xp: Any = np) -> Any:
        """Rates of shape (draw, area, period)."""
        return (self.by_stratum(eta, link, xp) * self.shares).sum(axis=-1)

    def slopes(self, eta: np.ndarray, link: str) -> np.ndarray:
        """The derivative of each row's own rate with respect to that row's predictor."""
        if link == "identity":
            return np.ones(eta.shape)
        odds = np.exp(np.minimum(eta, 300)).reshape(-1, *self.shape)
        if link == "log" and self.widths.sum() == 1:
            return (odds * self.shares[..., None]).reshape(eta.shape)
        alive = (1 - self.by_stratum(eta, link)) * self.shares
        hazard = odds if link == "log" else odds / (1 + odds)
        return (alive[..., None] * self.widths * hazard).reshape(eta.shape)

    def only(self, stratum: int) -> "Target":
        """The same grid, with all the weight on one stratum."""
        return replace(self, shares=np.eye(len(self.strata))[stratum])
