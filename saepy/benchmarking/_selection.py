"""Choose distinct, equally weighted draws from a stream of weighted ones."""

import numpy as np
import xarray as xr

from saepy.estimates import Estimates

# The share of the total weight that may lie above the ceiling, and so be under-represented.
_SPILL = 0.005


class Selection:
    """Keeps a draw of weight w with probability w / ceiling, as rejection sampling does.

    The paper's sampler has a ceiling of one. Otherwise the ceiling is learnt from the weights,
    which is possible because each draw's uniform variable is stored in its priority, w / u. No
    draw is ever repeated. Keeping only the highest priorities is the same as raising the ceiling.
    """

    def __init__(self, wanted: int, rng: np.random.Generator, ceiling: float | None = None) -> None:
        self._wanted, self._rng, self._ceiling = wanted, rng, ceiling
        self._log_weights, self._priorities = np.empty(0), np.empty(0)
        self._best: xr.Dataset | None = None
        self._held = np.empty(0)
        self._bar = np.inf  # the logarithm of the ceiling
        self.accepted = 0

    def offer(self, batch: Estimates, log_weights: np.ndarray) -> None:
        """Consider every draw of `batch`."""
        priorities = log_weights + self._rng.standard_exponential(len(log_weights))
        self._log_weights = np.concatenate([self._log_weights, log_weights])
        self._priorities = np.concatenate([self._priorities, priorities])
        if self._ceiling is None:
            self._bar, chosen = _learnt_bar(self._log_weights), _highest(priorities, self._wanted)
        else:
            self._bar = np.log(self._ceiling)
            chosen = np.flatnonzero(priorities > self._bar)
        self.accepted = int((self._priorities > self._bar).sum())
        best, held = _take(batch, chosen), np.concatenate([self._held, priorities[chosen]])
        if self._best is not None:
            best = xr.concat([self._best, best], "draw")
        keep = _highest(held, self._wanted)
        self._best, self._held = best.isel(draw=keep), held[keep]

    @property
    def tried(self) -> int:
        return len(self._log_weights)

    @property
    def needed(self) -> float:
        """How many draws must be tried in all, at the rate so far."""
        return self._wanted * self.tried / max(self.accepted, 0.5)

    @property
    def chance(self) -> float:
        """The mean weight: an estimate of the acceptance rate, even when nothing was accepted."""
        return float(np.exp(self._log_weights).mean())

    def result(self) -> Estimates:
        """The accepted draws, as one chain."""
        assert self._best is not None
        best = self._best.isel(draw=self._held > self._bar).expand_dims("chain")
        return Estimates(
            best["estimate"],
            parameters=best.drop_vars(["estimate", "area", "period"], errors="ignore"),
        )


def effective_size(draws: np.ndarray) -> int:
    """What rows from elsewhere are worth, given that they may repeat or follow a Markov chain."""
    counts = np.unique(draws.sum(axis=1), return_counts=True)[1]
    size = len(draws) ** 2 / (counts**2.0).sum()
    sample = draws[:20_000, :: max(1, draws.shape[1] // 9)]
    sample = sample[:, np.ptp(sample, axis=0) > 0]
    if len(sample) >= 20 and sample.size:
        from arviz_stats.base import array_stats

        each = array_stats.ess(sample.T[:, None, :], method="mean")
        size = min(size, np.median(each) * len(draws) / len(sample))
    return int(size)


def _learnt_bar(log_weights: np.ndarray) -> float:
    """The logarithm of the lowest ceiling that cuts off no more than `_SPILL` of the weight."""
    top = log_weights.max()
    if not np.isfinite(top):
        return np.inf
    weights = np.sort(np.exp(log_weights - top))[::-1]
    spilt = weights.cumsum() - weights * np.arange(1, len(weights) + 1)
    return float(top + np.log(weights[np.searchsorted(spilt, _SPILL * weights.sum()) - 1]))


def _highest(values: np.ndarray, count: int) -> np.ndarray:
    """The positions of the `count` highest values, in their original order."""
    if len(values) <= count:
        return np.arange(len(values))
    return np.sort(np.argpartition(values, -count)[-count:])


def _take(batch: Estimates, chosen: np.ndarray) -> xr.Dataset:
    chain, draw = (
        xr.Variable("draw", index) for index in divmod(chosen, batch.draws.sizes["draw"])
    )
    everything = batch._parameters.assign(estimate=batch.draws)
    return everything.drop_vars(["chain", "draw"], errors="ignore").isel(chain=chain, draw=draw)
