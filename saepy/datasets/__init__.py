"""The book's data: shipped tables, checked downloads and simulated surveys.

`catalogue` lists everything, and `load` returns one table or map.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("_inventory")  # which is for `saepy check` alone
