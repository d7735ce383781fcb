from ._catalogue import catalogue as catalogue
from ._download import DataUnavailable as DataUnavailable
from ._download import _inventory as _inventory
from ._download import fetch as fetch
from ._load import load as load
from ._load import path as path
from ._presets import simulate_prevalence as simulate_prevalence
from ._presets import simulate_survey as simulate_survey
