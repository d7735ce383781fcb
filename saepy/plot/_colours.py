"""The palette, and one colour a method."""

import re
from collections.abc import Iterable

# Okabe and Ito's colour-blind-safe set without its yellow, and two of Paul Tol's.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255"]
BLUE, RED, _GREEN, _PINK, _ORANGE, _SKY, _INDIGO, _WINE = PALETTE
_OLIVE = "#999933"  # also Tol's
INK, GREY, PALE = "#222222", "#666666", "#D4D4D4"

# The more telling word comes first: "Smoothed, benchmarked" is drawn as benchmarked.
_METHODS = [
    (INK, ["truth", "igme", "target"]),
    (_ORANGE, ["paper", "published", "inla", "summer", "synthetic"]),
    (BLUE, ["unbenchmarked"]),
    (_WINE, ["metropolis", "hard"]),
    (_OLIVE, ["raking"]),
    (_PINK, ["bayes estimate", "adaptive"]),
    (RED, ["rejection", "soft", "dabul", "benchmarked"]),
    (_INDIGO, ["nuts"]),
    (_GREEN, ["cluster", "unit-level", "standard"]),
    (BLUE, ["laplace", "smoothed", "area-level", "plain", "composite", "posterior"]),
    (_OLIVE, ["prior"]),
    (GREY, ["direct", "likelihood"]),
]


class _Colours(dict[str, str]):
    """One colour a method. A label takes the colour of the first key that is a word in it."""

    def matching(self, label: str) -> list[str]:
        words = [key for key in self if re.search(rf"\b{re.escape(key)}\b", label, re.IGNORECASE)]
        return [self[word] for word in words]

    def __missing__(self, label: str) -> str:
        if colours := self.matching(label):
            return colours[0]
        raise KeyError(f"{label!r} names none of the methods {', '.join(self)}")


COLOURS = _Colours({word: colour for colour, words in _METHODS for word in words})


def colours_for(labels: Iterable[str]) -> dict[str, str]:
    """Give each label its method's colour, or else one that no other label has."""
    labels = list(dict.fromkeys(labels))
    chosen = {label: COLOURS[label] for label in labels if label in COLOURS}
    for label in labels:
        if free := [colour for colour in COLOURS.matching(label) if colour not in chosen.values()]:
            chosen.setdefault(label, free[0])
    spare = [colour for colour in PALETTE if colour not in chosen.values()] or PALETTE
    rest = [label for label in labels if label not in chosen]
    return chosen | {label: spare[i % len(spare)] for i, label in enumerate(rest)}
