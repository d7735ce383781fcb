"""The terms and priors that a reader can use, offered as `saepy.models.<name>`."""

from saepy._terms import (
    AR1,
    BYM2,
    ICAR,
    IID,
    PC,
    RW,
    Beta,
    Exponential,
    Fixed,
    Gamma,
    Interaction,
    Normal,
)
