"""The one result type: posterior draws for named areas, and what can be asked of them."""

import html
from collections.abc import Mapping
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from saepy._io import readers
from saepy.errors import InputError, listing
from saepy.estimates._export import CHANCE, export
from saepy.estimates._storage import Saved, load, save
from saepy.estimates._summary import convergence, flatten, summarise
from saepy.estimates._weights import Parents, Weights, shares
from saepy.geo import check_not_totals

NO_DATA = "areas with no data"  # the key in `info`, present only if there are any
_NO_MODEL = (
    "These estimates hold draws but no model, so they cannot give criteria, effects, strata or "
    "fresh draws. Only the result of smooth_direct, smooth_clusters or Model.fit can, and a file "
    "of format version 1 did not keep its model. Fit the model again, and save that."
)


class _NoModelError(InputError, AttributeError):
    """Says why there is no `model`, while `hasattr` still answers False."""


def carried(info: Mapping[str, Any]) -> dict[str, Any]:
    """The facts in `info` or a table's `attrs` that stay true of whatever is derived from it."""
    return {key: info[key] for key in ("simulated", "quantity", "unit", "scale") if info.get(key)}


class Estimates:
    """Posterior draws of one quantity for each area and, where there is time, each period.

    Every model and every benchmarking method returns one. To wrap draws made elsewhere, use
    `Estimates.from_draws`.

    Parameters
    ----------
    draws : xarray.DataArray
        With dimensions (chain, draw, area) or (chain, draw, area, period).
    parameters : xarray.Dataset, optional
        Draws of the fixed effects and hyperparameters, each (chain, draw[, level]).
    label : str
        A short name for the method.
    info : dict, optional
        Plain facts about the fit, such as an acceptance rate. Printing shows them.

    Examples
    --------
    >>> import pandas as pd
    >>> from saepy import Estimates
    >>> draws = pd.DataFrame({"North": [0.04, 0.05, 0.06], "South": [0.07, 0.08, 0.12]})
    >>> fit = Estimates.from_draws(draws)
    >>> fit.summary()[["area", "mean", "median"]]
        area  mean  median
    0  North  0.05    0.05
    1  South  0.09    0.08
    >>> fit.aggregate(pd.Series({"South": 1, "North": 3})).summary()[["area", "mean"]]
      area  mean
    0  All  0.06
    """

    def __init__(
        self,
        draws: xr.DataArray,
        *,
        parameters: xr.Dataset | None = None,
        label: str = "",
        info: Mapping[str, Any] | None = None,
    ) -> None:
        dims = ["chain", "draw", "area"]
        if not isinstance(draws, xr.DataArray) or set(draws.dims) - {"period"} != set(dims):
            raise InputError(
                "draws must be a DataArray with dimensions (chain, draw, area[, period]). "
                "For a table with a column an area, use Estimates.from_draws."
            )
        self.draws = draws.transpose(*dims, ...).rename("estimate")
        self._parameters = xr.Dataset() if parameters is None else parameters
        self.label = label
        self.info = dict(info or {})

    @staticmethod
    def from_draws(
        frame: pd.DataFrame, *, label: str = "", quantity: str = "", unit: str = ""
    ) -> "Estimates":
        """Wrap any posterior.

        Parameters
        ----------
        frame : DataFrame
            Rows are draws, and columns are areas or (area, period) pairs.
        label : str
            A short name for the method.
        quantity, unit : str
            What is estimated, such as "Stunting", and in what, such as "proportion". Plots and
            exports show them.
        """
        if not isinstance(frame, pd.DataFrame) or frame.empty or frame.columns.nlevels > 2:
            raise InputError("Give a DataFrame with a row for each draw and a column an area.")
        columns = frame.columns
        if columns.has_duplicates:
            raise InputError(f"The draws name {listing(columns[columns.duplicated()])} twice.")
        coords = {"area": list(columns.unique(0))}
        if columns.nlevels == 2:
            coords["period"] = sorted(columns.unique(1))
            frame = frame.reindex(columns=pd.MultiIndex.from_product(list(coords.values())))
        if frame.select_dtypes("number").shape != frame.shape:
            frame = frame.apply(pd.to_numeric, errors="coerce")
        values = frame.to_numpy(dtype=float)
        bad = ~np.isfinite(values).all(axis=0)
        if bad.any():
            raise InputError(
                f"The draws of {listing(frame.columns[bad])} are missing or not numbers. "
                "Keep only the columns that hold draws, and only complete rows."
            )
        values = values.reshape(1, len(frame), *map(len, coords.values()))
        draws = xr.DataArray(values, dims=["chain", "draw", *coords], coords=coords)
        check_not_totals(coords["area"], "the draws")
        info = carried(frame.attrs) | carried({"quantity": quantity, "unit": unit})
        return Estimates(draws, label=label, info=info)

    def summary(
        self, level: float = 0.95, *, cv: bool = False, interval: str = "equal"
    ) -> pd.DataFrame:
        """One row an area and period: mean, median, sd, lower and upper.

        Parameters
        ----------
        level : float
            The probability inside the interval.
        cv : bool
            Add the coefficient of variation, sd / mean.
        interval : {"equal", "hdi"}
            Equal tails, or the shortest (highest-density) interval.
        """
        return self._labelled(summarise(self._matrix, level, cv, interval))

    def parameters(
        self, level: float = 0.95, *, cv: bool = False, interval: str = "equal"
    ) -> pd.DataFrame:
        """The columns of `summary` for the fixed effects and hyperparameters, indexed by name.

        Parameters
        ----------
        level : float
            The probability inside the interval.
        cv : bool
            Add the coefficient of variation, sd / mean.
        interval : {"equal", "hdi"}
            Equal tails, or the shortest (highest-density) interval.
        """
        names, draws = flatten(self._parameters)
        draws = draws.reshape(draws.shape[0] * draws.shape[1], len(names))
        return summarise(draws, level, cv, interval).set_index(pd.Index(names, name="name"))

    @property
    def idata(self) -> xr.DataTree:
        """The draws as ArviZ takes them. The estimates are the variable `estimate`."""
        posterior = self._parameters.assign(estimate=self.draws)
        counters = {dim: np.arange(posterior.sizes[dim]) for dim in ("chain", "draw")}
        return xr.DataTree.from_dict({"posterior": posterior.assign_coords(counters)})

    def aggregate(self, weights: Weights, *, by: Parents | None = None) -> "Estimates":
        """Average the areas into larger ones, draw by draw.

        Parameters
        ----------
        weights : Series or DataFrame
            Populations on any scale, matched by name: a Series by area, a table with a row an
            area and a column a year, or a long table with `area`, `year` and `weight`.
        by : Series or dict, optional
            Each area's parent. Without it there is one larger area, called "All".
        """
        share, parents = shares(weights, self._areas, self._periods, by)
        values = np.einsum("cdat,pat->cdpt", self._cube, share, optimize=True)
        return self._with(values, parents)

    def exceedance(self, threshold: float) -> pd.DataFrame:
        """The probability that each estimate lies above a value.

        Parameters
        ----------
        threshold : float
            The value, on the scale of the draws: 0.07 for 70 per 1,000.
        """
        if not isinstance(threshold, Real) or np.isnan(threshold):
            raise InputError(f"threshold must be one number, such as 0.3, not {threshold!r}.")
        probabilities = (
            "scale" not in self.info and 0 <= self._matrix.min() <= self._matrix.max() <= 1
        )
        if threshold >= 1 and probabilities:
            advice = f"For {threshold:g} per 1,000, give {threshold / 1000:g}."
            if threshold < 100:
                advice = f"For {threshold:g}%, give {threshold / 100:g}. {advice}"
            raise InputError(
                f"The estimates are probabilities, so none can exceed {threshold:g}. {advice}"
            )
        chance = pd.DataFrame({"probability": (self._matrix > threshold).mean(axis=0)})
        return self._labelled(chance, measured=False)

    def ranks(self, level: float = 0.95) -> pd.DataFrame:
        """The columns of `summary` for each area's rank within its period. 1 is the highest.

        Parameters
        ----------
        level : float
            The probability inside each rank's interval.
        """
        ranks = (-self._cube).argsort(axis=2).argsort(axis=2) + 1.0
        return self._labelled(summarise(ranks.reshape(self._matrix.shape), level), measured=False)

    def diagnostics(self) -> pd.DataFrame:
        """R-hat and the bulk and tail effective sample sizes of each parameter and estimate."""
        return convergence(self._parameters.assign(estimate=self.draws))

    def save(self, path: str | PathLike[str], *, model: bool = True) -> None:
        """Write the draws, parameters, label and info to a NetCDF file that `load` reads.

        Parameters
        ----------
        path : str or Path
            The file to write, such as "fit.nc".
        model : bool
            Keep a `Fit`'s model too, with the rows of data that it was fitted to. Pass False for a
            file to give to someone who may not see those data.
        """
        self._write(path, {})

    @staticmethod
    def load(path: str | PathLike[str]) -> "Estimates":
        """Read a file that `save` wrote. If it holds a model, the result is a `Fit`.

        Parameters
        ----------
        path : str or Path
            The NetCDF file to read.
        """
        saved = load(path)
        plain = Estimates(
            saved.draws, parameters=saved.parameters, label=saved.label, info=saved.info
        )
        return readers["model"](plain, saved.model) if saved.model else plain

    def export(
        self,
        path: str | PathLike[str],
        *,
        level: float = 0.95,
        map: Any = None,
        name: str = "name",
        ranks: bool = False,
        threshold: float | None = None,
        layer: str | None = None,
    ) -> None:
        """Write `summary` as a table, with the quantity and unit where they are known.

        If the model had no data for some areas, a column `no_data` marks them.

        Parameters
        ----------
        path : str or Path
            Ends in .csv, .xlsx or .gpkg.
        level : float
            The probability inside the intervals.
        map : GeoDataFrame or path, optional
            The boundaries, which a GeoPackage needs.
        name : str
            The column of `map` that names the areas.
        ranks : bool
            Add each area's median `rank` (1 is the highest), `rank_lower` and `rank_upper`.
        threshold : float, optional
            Add the chance of lying above this value, in a column such as `chance_above_0.3`.
        layer : str, optional
            The layer to read, if `map` names a file with several.
        """
        table = self.summary(level, cv=True)
        if ranks:
            rank = self.ranks(level)
            table["rank"] = rank["median"].round().astype(int)
            table["rank_lower"] = np.floor(rank["lower"]).astype(int)
            table["rank_upper"] = np.ceil(rank["upper"]).astype(int)
        if threshold is not None:
            chance = self.exceedance(threshold)["probability"]
            table[f"{CHANCE}{threshold:.10g}"] = chance
        if NO_DATA in self.info:
            table["no_data"] = table["area"].isin(self.info[NO_DATA])
        table = table.assign(
            **{key: self.info[key] for key in ("quantity", "unit") if key in self.info}
        )
        export(table, path, map=map, name=name, layer=layer)

    def criteria(self) -> pd.Series:
        """DIC, WAIC and the log score. Only a `Fit` has them: see `Fit.criteria`."""
        raise InputError(_NO_MODEL)

    def effects(self, name: str, level: float = 0.95) -> pd.DataFrame:
        """A summary of one term's effects. Only a `Fit` has them: see `Fit.effects`."""
        raise InputError(_NO_MODEL)

    def sample(self, draws: int = 2000, *, seed: int | None = None) -> "Estimates":
        """Fresh draws. Only a `Fit` can make them: see `Fit.sample`."""
        raise InputError(_NO_MODEL)

    def stratum(self, name: str) -> "Estimates":
        """The estimates for one stratum. Only a `Fit` has them: see `Fit.stratum`."""
        raise InputError(_NO_MODEL)

    def to_arviz(self, *, checks: bool = True) -> xr.DataTree:
        """`idata` with checks of the model. Only a `Fit` has them: see `Fit.to_arviz`."""
        raise InputError(_NO_MODEL)

    @property
    def model(self) -> Any:
        """Only a `Fit` has one."""
        raise _NoModelError(_NO_MODEL)

    def __repr__(self) -> str:
        sizes = self.draws.sizes
        parts = [f"{sizes['area']:,} area{'s' * (sizes['area'] != 1)}"]
        if self._periods is not None:
            parts.append(f"{sizes['period']} periods ({self._periods[0]} to {self._periods[-1]})")
        parts.append(f"{sizes['chain'] * sizes['draw']:,} draws")
        lines = [f"{self.label or 'Estimates'}: {', '.join(parts)}"]
        for key, value in self.info.items():
            if not (key == "simulated" and not value):
                shown = f"{value:.4g}" if isinstance(value, float) else str(value)
                shown = listing(value) if key == NO_DATA else shown
                lines.append(f"  {key}: " + shown.replace("\n", "\n    "))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(repr(self))}</pre>'

    @property
    def _areas(self) -> list[Any]:
        return self.draws["area"].to_numpy().tolist()

    @property
    def _periods(self) -> list[Any] | None:
        return self.draws["period"].to_numpy().tolist() if "period" in self.draws.dims else None

    @property
    def _cube(self) -> np.ndarray:
        """The draws as (chain, draw, area, period), with one period when there is no time."""
        return self.draws.to_numpy().reshape(*self.draws.shape[:3], -1)

    @property
    def _matrix(self) -> np.ndarray:
        return self.draws.to_numpy().reshape(self.draws.shape[0] * self.draws.shape[1], -1)

    def _write(self, path: str | PathLike[str], model: dict[str, xr.Dataset]) -> None:
        save(Saved(self.draws, self._parameters, self.label, self.info, model), path)

    def _with(self, cube: np.ndarray, areas: list[Any]) -> "Estimates":
        """Estimates of something derived from these, for the same periods."""
        coords = {"area": areas} | ({} if self._periods is None else {"period": self._periods})
        values = cube if "period" in coords else cube[..., 0]
        draws = xr.DataArray(values, dims=self.draws.dims, coords=coords)
        return Estimates(draws, label=self.label, info=carried(self.info))

    def _labelled(self, table: pd.DataFrame, measured: bool = True) -> pd.DataFrame:
        """Add the areas and periods, and for a table of the quantity itself its name and unit."""
        labels = {"area": np.repeat(self.draws["area"].to_numpy(), self._cube.shape[3])}
        if self._periods is not None:
            labels["period"] = np.tile(self.draws["period"].to_numpy(), self.draws.shape[2])
        table = pd.concat([pd.DataFrame(labels), table], axis=1)
        table.attrs.update(carried(self.info) if measured else {})
        table.attrs["simulated"] = bool(self.info.get("simulated"))
        return table
