"""The Laplace engine: Gaussian approximations, mixed over the hyperparameters."""

from saepy._engines.laplace._conditional import Conditional
from saepy._engines.laplace._conditioning import Conditioner
from saepy._engines.laplace._criteria import criteria
from saepy._engines.laplace._engine import Laplace, one_thread
from saepy._engines.laplace._integrate import Points, resample
