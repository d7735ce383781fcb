"""From a survey file to design-based ("direct") estimates."""

from saepy.survey._codes import is_urban
from saepy.survey._combine import adjust, flagged_rows, pool, require_logits, sound_rows
from saepy.survey._dhs import dhs_mortality
from saepy.survey._direct import direct_mean, direct_mortality, direct_prevalence, mortality_labels
from saepy.survey._exposure import break_points, period_names, person_months
from saepy.survey._ratios import ratio_for_rows
from saepy.survey._read import read_births

__all__ = [
    "adjust",
    "dhs_mortality",
    "direct_mean",
    "direct_mortality",
    "direct_prevalence",
    "person_months",
    "pool",
    "read_births",
]
