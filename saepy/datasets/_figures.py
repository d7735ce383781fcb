"""The figures in figures.toml, which gives their sources."""

import tomllib
from pathlib import Path

import pandas as pd

_FIGURES = tomllib.loads(Path(__file__).with_name("figures.toml").read_text(encoding="utf-8"))

DISTRICTS = _FIGURES["districts"]
EAST_AFRICA = _FIGURES["east_africa"]
MODEL_SIZE = _FIGURES["model_size"]
SOUTH_AFRICA_WEIGHTS = _FIGURES["south_africa_weights"]
U5MR = {place: pd.Series(rates).rename(int) / 1000 for place, rates in _FIGURES["u5mr"].items()}
