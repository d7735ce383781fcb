"""Surveys and maps from a seed. This folder is handed figures, and loads nothing."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
