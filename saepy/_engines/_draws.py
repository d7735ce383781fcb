"""Posterior draws of a model's effects and hyperparameters."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class Draws:
    """What either engine returns."""

    effects: np.ndarray  # (draw, effect)
    values: dict[str, np.ndarray]  # the hyperparameters, each (draw,)
    chains: int = 1
    info: dict[str, Any] = field(default_factory=dict)
    stats: Any = None  # the sampler's statistics
