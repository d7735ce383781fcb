"""A model as numbers, its likelihoods, and the two engines: NUTS and Laplace."""

from saepy._engines import _nuts as nuts_engine
from saepy._engines._convergence import check
from saepy._engines._design import Design, each_year
from saepy._engines._draws import Draws
from saepy._engines._left_out import LeaveAreasOut, Mixture
from saepy._engines._likelihoods import Binomial, Gaussian, counts
from saepy._engines._predictive import predictive_groups
from saepy._engines._target import Target
from saepy._engines.laplace import Conditioner, Laplace, Points, criteria, one_thread
