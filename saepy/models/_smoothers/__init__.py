"""The two ready-made smoothers. Each tidies its table, lists its terms, and fits."""

from saepy.models._smoothers._clusters import smooth_clusters
from saepy.models._smoothers._direct import smooth_direct
from saepy.models._smoothers._frame import as_observed
from saepy.models._smoothers._scales import LINKS, direct_values
