from . import datasets as datasets
from . import models as models
from . import plot as plot
from ._io import read_table as read_table
from .benchmarking import benchmark as benchmark
from .errors import InputError as InputError
from .errors import SaepyWarning as SaepyWarning
from .estimates import Estimates as Estimates
from .geo import Graph as Graph
from .geo import locate as locate
from .geo import match_names as match_names
from .geo import neighbours as neighbours
from .models import cross_validate as cross_validate
from .models import dabul as dabul
from .models import fay_herriot as fay_herriot
from .models import smooth_clusters as smooth_clusters
from .models import smooth_direct as smooth_direct
from .survey import adjust as adjust
from .survey import dhs_mortality as dhs_mortality
from .survey import direct_mean as direct_mean
from .survey import direct_mortality as direct_mortality
from .survey import direct_prevalence as direct_prevalence
from .survey import person_months as person_months
from .survey import pool as pool
from .survey import read_births as read_births

__version__: str
