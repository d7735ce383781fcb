"""Bayesian small area estimation from household surveys.

The public names are listed in ``__init__.pyi`` and load on first use, so importing is quick.
"""

import lazy_loader

from saepy import _io

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# `Estimates.load` lies below the models and knows nothing of them, so they are joined here.
_io.readers["model"] = lambda *saved: __getattr__("models").Model._reopen(*saved)
