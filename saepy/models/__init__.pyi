from ._clusters import smooth_clusters as smooth_clusters
from ._dabul import cluster_sizes as cluster_sizes
from ._dabul import dabul as dabul
from ._direct import smooth_direct as smooth_direct
from ._fay_herriot import fay_herriot as fay_herriot
