"""A sparse Cholesky factorisation for precisions with a dense block of variables in each area.

It is multifrontal (Duff and Reid 1983): `Pattern` groups the areas into fronts once, and each
`Cholesky` then factorises those as small dense matrices. No library that installs from wheels under
a permissive licence is supernodal and also gives the diagonal of the inverse.
"""

from saepy._terms.cholesky._factor import Cholesky
from saepy._terms.cholesky._pattern import Pattern
