"""How Numba compiles the sampler, and caches it between runs."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

# Sums may be reordered, so that they vectorise, but infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}
# For functions that only compiled code calls: their callers' cache holds them.
inner = register_jitable(**_OPTIONS)
# For large functions with one caller, which would otherwise be optimised twice.
inlined = numba.njit(inline="always")

_SOURCES = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("_*.py"))]
_COMPILED = [source for source in _SOURCES if b"_compile import" in source]  # and so this file too
_DIGEST = hashlib.sha256(b"".join(_COMPILED)).hexdigest()[:8]


def jit(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the result until compiled code changes.

    Numba checks only the function's own file, though the compiled code includes callees from the
    others. It names the cache after the function, so the name carries a digest of them all.
    """
    function.__qualname__ += f"_{_DIGEST}"
    return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
