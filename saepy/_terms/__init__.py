"""Priors, structure matrices, and the Gaussian terms that models are made of."""

from saepy._terms import _laws as laws
from saepy._terms._base import IID, Field, Fixed, Piece, Term, Values, describe
from saepy._terms._composites import BYM2, Interaction
from saepy._terms._fields import AR1, ICAR, RW, consecutive
from saepy._terms._laws import Law
from saepy._terms._priors import (
    CORRELATION,
    FIXED,
    PC,
    SIGMA,
    Beta,
    Exponential,
    Gamma,
    Normal,
    Prior,
)
from saepy._terms._structure import components, icar_basis, within
from saepy._terms.cholesky import Cholesky, Pattern
