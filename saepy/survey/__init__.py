"""From a survey file to design-based ("direct") estimates."""

from ._combine import adjust, pool
from ._dhs import dhs_mortality
from ._direct import direct_mortality, direct_prevalence
from ._exposure import person_months
from ._read import read_births

__all__ = [
    "adjust",
    "dhs_mortality",
    "direct_mortality",
    "direct_prevalence",
    "person_months",
    "pool",
    "read_births",
]
