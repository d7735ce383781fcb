"""From a survey file to design-based ("direct") estimates."""

from ._combine import adjust, pool
from ._direct import direct_mortality, direct_prevalence
from ._exposure import person_months

__all__ = [
    "adjust",
    "direct_mortality",
    "direct_prevalence",
    "person_months",
    "pool",
]
