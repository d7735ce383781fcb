"""A model as numbers: design matrices, cells and hyperparameters, which both engines read."""

from collections.abc import Mapping, Sequence
from copy import copy
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from saepy._engines._likelihoods import LIKELIHOODS, Binomial
from saepy._engines._target import Target
from saepy._io import finite_numbers, name_rows
from saepy._terms import Fixed, Law, Normal, Prior, Term, Values
from saepy.errors import InputError, listing

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_LOGIT_NORMAL = 16 * np.sqrt(3) / (15 * np.pi)  # Dong and Wakefield (2021)


class Design:
    """All terms' effects, flattened and end to end, form one vector. Then

    cell predictors = `matrix` @ effects + `offset`,    target predictors = `predictor` @ effects.
    """

    def __init__(
        self,
        data: pd.DataFrame,
        terms: Sequence[Term],
        likelihood: str,
        target: Target,
        priors: Mapping[str, Prior],
        link: str | None = None,
        average: str = "quadrature",
    ) -> None:
        if average not in ("quadrature", "formula"):
            raise InputError(f'average must be "quadrature" or "formula", not {average!r}.')
        if likelihood not in LIKELIHOODS:
            raise InputError(f"likelihood must be one of {listing(LIKELIHOODS)}: {likelihood!r}.")
        self.terms, self.target = [_with_priors(term, priors) for term in terms], target
        edges = np.cumsum([0] + [term._mean.size for term in self.terms])
        self.slices = [slice(a, b) for a, b in pairwise(edges)]
        self.mean = np.concatenate([term._mean for term in self.terms])

        used = {column for term in self.terms for column in _columns(term)}
        keys = [column for column in data if column in used | {"area", "start", "end", "offset"}]
        plain = data.reset_index(drop=True)  # an index may share its name with a column
        grouped = plain.groupby(keys or np.zeros(len(data)), sort=False, dropna=False)
        cell = grouped.ngroup().to_numpy()
        self.cells = data.iloc[np.unique(cell, return_index=True)[1]]
        self.matrix = self._matrix(self.cells, optional=False)
        self.predictor = self._matrix(target.rows, optional=True)
        self.offset = finite_numbers(self.cells, ["offset"])[:, 0] if "offset" in data else 0.0
        self.likelihood = LIKELIHOODS[likelihood](data, cell)
        self.link, self.average = link or self.likelihood.link, average

        if name := self.likelihood.parameter:
            self.likelihood.prior = priors.get(name, self.likelihood.prior)
        self._set_laws()
        known = [term.name for term in self.terms if isinstance(term, Fixed)]
        known += [*self.laws, *self.constants]
        if unknown := set(priors) - set(known) - {name.partition("[")[0] for name in known}:
            raise InputError(
                f"No parameter is called {listing(unknown)}. This model has {listing(known, 20)}."
            )
        self._labels = [{role: term._label(role) for role in term._priors} for term in self.terms]

    def _set_laws(self) -> None:
        laws = {term._label(role): term.prior(role) for term in self.terms for role in term._priors}
        if name := self.likelihood.parameter:
            laws[name] = self.likelihood.law(self.likelihood.prior, name)
        self.laws = {name: law for name, law in laws.items() if isinstance(law, Law)}
        self.constants = {name: law for name, law in laws.items() if not isinstance(law, Law)}

    def __getstate__(self) -> dict[str, Any]:
        """Laws hold closures, which cannot be pickled, so they are made again from the priors."""
        return {key: value for key, value in vars(self).items() if key != "laws"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._set_laws()

    def roles(self, values: Values) -> list[Values]:
        """Each term's hyperparameters, by role."""
        return [{role: values[name] for role, name in labels.items()} for labels in self._labels]

    def extra(self, values: Values) -> Any:
        """The likelihood's own parameter."""
        name = self.likelihood.parameter
        return self.constants.get(name, values.get(name)) if name else 0.0

    def rates(self, effects: np.ndarray, values: Values, stratum: int | None = None) -> np.ndarray:
        """The target's rates, of shape (draw, area, period), a few draws at a time."""
        target = self.target if stratum is None else self.target.only(stratum)
        result = np.empty((len(effects), *target.shape[:2]))
        extra = np.broadcast_to(self.extra(values), len(effects))
        step = max(4, 100_000 // len(target.rows))
        for first in range(0, len(effects), step):
            part = slice(first, first + step)
            eta = np.ascontiguousarray((self.predictor @ effects[part].T).T)
            result[part] = self.mean_rates(target, eta, extra[part, None])
        return result

    def mean_rates(self, target: Target, eta: Any, extra: Any, xp: Any = np) -> Any:
        """Rates of shape (draw, area, period), averaged over any cluster effect.

        `eta` has shape (draw, row), and `extra` is the likelihood's own parameter.
        """
        predictors, weights, _ = self._clusters(eta, extra)
        rates = target.rates(predictors, self.link, xp).reshape((len(weights), -1))
        return xp.dot(weights, rates).reshape((-1, *target.shape[:2]))

    def mean_slopes(self, target: Target, eta: np.ndarray, extra: float) -> np.ndarray:
        """The derivative of `mean_rates` with respect to each row's predictor."""
        predictors, weights, divisor = self._clusters(eta, extra)
        return np.tensordot(weights, target.slopes(predictors, self.link), 1) / divisor

    def _clusters(self, eta: Any, sigma: Any) -> tuple[Any, np.ndarray, Any]:
        """The predictors of some typical clusters, their weights, and what divided `eta`."""
        if not isinstance(self.likelihood, Binomial) or self.constants.get("sigma_cluster") == 0:
            return eta[None], np.ones(1), 1.0
        if self.average == "formula":
            divisor = (1 + (_LOGIT_NORMAL * sigma) ** 2) ** 0.5
            return (eta / divisor)[None], np.ones(1), divisor
        return eta[None] + sigma * _NODES[:, None, None], _WEIGHTS, 1.0

    def _matrix(self, table: pd.DataFrame, optional: bool) -> sparse.csr_array:
        """A row for each row of `table`. A period's row is the mean of its years' rows."""
        source, weight, count = np.arange(len(table)), np.ones(len(table)), len(table)
        if "year" not in table and any("year" in term._axes for term in self.terms):
            if "start" in table:
                source, years = each_year(table)
                table = table.iloc[source].assign(year=years)
                weight = 1 / np.bincount(source)[source]
            elif "period" in table:
                raise InputError("A `period` is only a label: add `year`, or `start` and `end`.")
        entries = []
        for term, place in zip(self.terms, self.slices, strict=True):
            if optional and _absent(term, table):
                continue
            index, times = term._lookup(table)
            row = np.repeat(source, index.shape[1])
            entries.append(((times * weight[:, None]).ravel(), row, index.ravel() + place.start))
        values, row, column = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (row, column)), shape=(count, len(self.mean)))


def each_year(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Spread periods over their years: the position of each year's row, and the year."""
    start, end = finite_numbers(table, ["start", "end"]).T
    if (bad := (end < start) | (start % 1 != 0) | (end % 1 != 0)).any():
        raise InputError(
            f"start and end must be a first and a last year: see {name_rows(table, bad)}."
        )
    length = (end - start + 1).astype(int)
    source = np.repeat(np.arange(len(table)), length)
    return source, (np.arange(len(source)) + (start + length - length.cumsum())[source]).astype(int)


def padded(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The columns and values in each row of a sparse matrix, filled out with zeros."""
    length = np.diff(matrix.indptr)
    present = np.arange(length.max()) < length[:, None]
    columns, values = np.zeros(present.shape, int), np.zeros(present.shape)
    columns[present], values[present] = matrix.indices, matrix.data
    return columns, values


def _columns(term: Term) -> list[str]:
    return getattr(term, "_columns", None) or [*term._axes, *filter(None, [term._times])]


def _absent(term: Term, table: pd.DataFrame) -> bool:
    """Whether a term is indexed by something, such as the survey, that predictions leave out."""
    return not getattr(term, "_columns", None) and any(axis not in table for axis in term._axes)


def _with_priors(term: Term, priors: Mapping[str, Prior]) -> Term:
    term = copy(term)
    term._priors = {
        role: priors.get(label := term._label(role), priors.get(label.partition("[")[0], prior))
        for role, prior in term._priors.items()
    }
    if isinstance(term, Fixed):
        normal = priors.get(term.name, term._normal)
        if not isinstance(normal, Normal):
            raise InputError(f"{term.name} is a fixed effect: give it a Normal prior.")
        term._normal = normal
    return term
