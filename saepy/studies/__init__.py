"""The papers' simulation studies. Run one with ``python -m saepy.studies.<name> --help``."""
