"""Runs inside a chapter's kernel, and notes each fit that fails the checks that the book teaches.

The package warns only of chains that are plainly bad, and PyMC may say nothing at all. So this
looks at every set of chains, whether or not the chapter prints their diagnostics.
"""

import functools
import importlib.util
import re
import sys
from collections.abc import Callable
from types import ModuleType

LARGEST_R_HAT = 1.01
FEWEST_EFFECTIVE_DRAWS = 400
DOUBTFUL_LAPLACE = re.compile(r"approximation (is doubtful|to .+ is poor)")


def chain_faults(r_hat: float, effective_draws: float, divergences: int) -> list[str]:
    faults = []
    if not r_hat <= LARGEST_R_HAT:
        faults.append(f"R-hat is {r_hat:.3f}, above {LARGEST_R_HAT}")
    if not effective_draws >= FEWEST_EFFECTIVE_DRAWS:
        faults.append(f"{effective_draws:.0f} effective draws, under {FEWEST_EFFECTIVE_DRAWS}")
    if divergences:
        faults.append(f"{divergences} divergences")
    return faults


class AfterImport:
    """Change a module once it is imported, so that a chapter pays only for what it uses."""

    def __init__(self, name: str, change: Callable[[ModuleType], None]) -> None:
        self.name, self.change = name, change

    def find_spec(self, name, path, target=None):
        if name != self.name:
            return None
        sys.meta_path.remove(self)
        spec = importlib.util.find_spec(name)
        load = spec.loader.exec_module

        def load_and_change(module: ModuleType) -> None:
            load(module)
            self.change(module)

        spec.loader.exec_module = load_and_change
        return spec


def watch(shell) -> dict[str, list[str]]:
    """Start watching. The result fills with the faults of each cell, under the cell's code."""
    by_cell: dict[str, list[str]] = {}
    faults: list[str] = []

    def close_cell(result) -> None:
        if faults:
            by_cell[result.info.raw_cell.strip()] = list(dict.fromkeys(faults))
            faults.clear()

    def watch_warnings(errors: ModuleType) -> None:
        # A warning is made before any filter is asked, so this sees the hidden ones too.
        def note(warning, message: str = "") -> None:
            if DOUBTFUL_LAPLACE.search(message):
                faults.append(message)

        errors.SaepyWarning.__init__ = note

    def watch_the_packages_chains(convergence: ModuleType) -> None:
        check = convergence.check

        def checked(draws, divergences=0, *others, **options):
            worst = check(draws, divergences, *others, **options)
            faults.extend(chain_faults(worst["largest R-hat"], worst["smallest ESS"], divergences))
            return worst

        convergence.check = checked

    def watch_the_chapters_chains(pymc: ModuleType) -> None:
        sample = pymc.sample

        @functools.wraps(sample)
        def checked(*arguments, **options):
            from saepy.estimates import convergence

            trace = sample(*arguments, **options)
            if not sys._getframe(1).f_globals["__name__"].startswith("saepy."):
                table = convergence(trace["posterior"].to_dataset())
                diverging = trace["sample_stats"].to_dataset().get("diverging")
                divergences = 0 if diverging is None else int(diverging.sum())
                r_hat = round(table["r_hat"].max(), 3)
                faults.extend(chain_faults(r_hat, table["ess_bulk"].min(), divergences))
            return trace

        pymc.sample = checked

    shell.events.register("post_run_cell", close_cell)
    sys.meta_path[:0] = [
        AfterImport("saepy.errors", watch_warnings),
        AfterImport("saepy._engines._convergence", watch_the_packages_chains),
        AfterImport("pymc", watch_the_chapters_chains),
    ]
    return by_cell
