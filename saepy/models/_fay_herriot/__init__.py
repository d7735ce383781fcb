"""The Fay-Herriot model with exact draws, benchmarked or not."""

from saepy.models._fay_herriot._fit import fay_herriot
