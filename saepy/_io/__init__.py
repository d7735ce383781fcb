"""Reading and checking tables, safe writing, size limits and progress bars.

The names in ``__init__.pyi`` load on first use, so that `saepy check` runs without pandas.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
