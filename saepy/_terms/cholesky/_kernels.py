"""The compiled loops over fronts. The arithmetic itself is SciPy's BLAS and LAPACK.

A front of `size` variables is a flat array in column-major order, of which only the lower triangle
counts. Its first `own` variables are the ones that it eliminates, and the `rest` belong to its
ancestors. L₁₁ and L₂₁ are the matching blocks of the factor. Every area has k linked variables.

An area's `lone` variables, which come before those, are eliminated first and stay out of the
fronts. Their columns of the factor are the first rows of the area's block.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import get_cython_function_address, intrinsic

from saepy._terms.cholesky._pattern import Fronts

for _name in ("dcopy", "dgemm", "dgemv", "dsymm", "dsyrk", "dtrsm", "dtrsv", "dpotrf", "dpotri"):
    _module = "scipy.linalg.cython_" + ("lapack" if _name.startswith("dpo") else "blas")
    binding.add_symbol(f"saepy_{_name}", get_cython_function_address(_module, _name))

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


def _fortran(_: Any, name: Any, flags: Any, arguments: Any) -> Any:
    """Call a Fortran routine, which takes its letters, numbers and arrays all by address.

    Finding it by name, and not through ctypes, is what lets Numba cache the callers.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        letters = [cgutils.int8_t(ord(letter)) for letter in flags.literal_value]
        pointers = [cgutils.alloca_once_value(builder, letter) for letter in letters]
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[2]), strict=True):
            if isinstance(kind, types.Array):
                pointers.append(context.make_array(kind)(context, builder, value).data)
            else:
                wanted = types.float64 if isinstance(kind, types.Float) else types.int32
                number = context.cast(builder, value, kind, wanted)
                pointers.append(cgutils.alloca_once_value(builder, number))
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        routine = cgutils.get_or_insert_function(
            builder.module, shape, f"saepy_{name.literal_value}"
        )
        builder.call(routine, [builder.bitcast(p, cgutils.voidptr_t) for p in pointers])

    return types.void(name, flags, arguments), generate


_call: Any = intrinsic(prefer_literal=True)(_fortran)


@_compiled
def _exchange(fronts: Fronts, f: int, k: int, work: np.ndarray, upwards: bool) -> None:
    """Add the rest of front f to its parent, or else fill it from its parent."""
    parent, size = fronts.parent[f], k * fronts.size[f]
    below = fronts.reach[f] + fronts.first[f + 1] - fronts.first[f]
    rows = fronts.upward[below : fronts.reach[f + 1]]
    rest, height = k * len(rows), k * fronts.size[parent]
    places = np.empty(rest, np.uint64)
    for i in range(rest):
        places[i] = k * rows[i // k] + i % k
    for j in range(rest):
        ours = work[k * k * fronts.stacked[f] + (size - rest + j) * (size + 1) :]
        theirs = work[k * k * fronts.stacked[parent] + int(places[j]) * height :]
        lower = places[j:]
        if upwards:
            for i in range(len(lower)):
                theirs[lower[i]] += ours[i]
        else:
            for i in range(len(lower)):
                ours[i] = theirs[lower[i]]


@_compiled
def factorise(
    fronts: Fronts, links: np.ndarray, blocks: np.ndarray, columns: np.ndarray, work: np.ndarray
) -> float:
    """Fill `columns` and `blocks` with the factor. Return the log determinant, or else NaN."""
    k, log_det, failed = links.shape[1], 0.0, np.zeros(1, np.int32)
    whole = blocks.shape[1]
    lone = whole - k
    for area in range(len(blocks)):
        for j in range(lone):
            pivot = np.sqrt(blocks[area, j, j])
            log_det += 2 * np.log(pivot)
            for i in range(j, whole):
                blocks[area, j, i] /= pivot
            for later in range(j + 1, whole):
                for i in range(later, whole):
                    blocks[area, later, i] -= blocks[area, j, later] * blocks[area, j, i]

    cleared = np.zeros(len(fronts.size), np.bool_)
    for f, parent in enumerate(fronts.parent):
        for g in (f, parent):
            if g >= 0 and not cleared[g]:
                size, front = k * fronts.size[g], work[k * k * fronts.stacked[g] :]
                for i in range(size * size):
                    front[i] = 0.0
                cleared[g] = True
        front, size = work[k * k * fronts.stacked[f] :], k * fronts.size[f]
        own = k * (fronts.first[f + 1] - fronts.first[f])
        for area in range(own // k):
            block = blocks[fronts.first[f] + area, lone:, lone:]
            for j in range(k):
                for i in range(j, k):
                    front[k * area * (size + 1) + j * size + i] += block[j, i]
        for entry in range(fronts.entries[f], fronts.entries[f + 1]):
            corner = k * (fronts.column[entry] * size + fronts.row[entry])
            for i in range(k):
                front[corner + i * (size + 1)] += links[entry, i]

        _call("dpotrf", "L", (own, front, size, failed))
        if failed[0]:
            return np.nan
        rest = size - own
        if rest > 0:
            lower, remainder = front[own:], front[own * (size + 1) :]
            _call("dtrsm", "RLTN", (rest, own, 1.0, front, size, lower, size))
            _call("dsyrk", "LN", (rest, own, -1.0, lower, size, 1.0, remainder, size))
            _exchange(fronts, f, k, work, True)
        _call("dcopy", "", (own * size, front, 1, columns[k * k * fronts.stored[f] :], 1))
        for i in range(own):
            log_det += 2 * np.log(front[i * (size + 1)])
    return log_det


@numba.njit(inline="always")
def _substitute(x: np.ndarray, area: int, row: int, known: int, entry: float) -> None:
    """One step of a triangular solve: take out a known row, or divide by the diagonal."""
    for column in range(x.shape[2]):
        if row == known:
            x[area, row, column] /= entry
        else:
            x[area, row, column] -= entry * x[area, known, column]


@_compiled
def solve(
    fronts: Fronts, k: int, blocks: np.ndarray, columns: np.ndarray, x: np.ndarray, transposed: bool
) -> None:
    """Overwrite x, of shape (area, variable, column), with L⁻¹x or L⁻ᵀx."""
    count, (areas, whole, width) = len(fronts.size), x.shape
    lone = whole - k
    for area in range(0 if transposed else areas):
        for j in range(lone):
            for i in range(j, whole):
                _substitute(x, area, i, j, blocks[area, j, i])

    # The rows of one front, n columns wide. Fortran sees their transpose.
    rows, by_area, n = np.empty((fronts.size.max(), k * width)), x.reshape(areas, -1), width
    for step in range(count):
        f = count - 1 - step if transposed else step
        members = fronts.members[fronts.reach[f] : fronts.reach[f + 1]]
        for i, area in enumerate(members):
            for j in range(k * width):
                rows[i, j] = by_area[area, np.uint64(lone * width + j)]
        size, own = k * fronts.size[f], k * (fronts.first[f + 1] - fronts.first[f])
        factor, tail = columns[k * k * fronts.stored[f] :], rows[own // k :]
        lower, rest = factor[own:], size - own
        if transposed and n == 1:
            _call("dgemv", "T", (rest, own, -1.0, lower, size, tail, 1, 1.0, rows, 1))
            _call("dtrsv", "LTN", (own, factor, size, rows, 1))
        elif transposed:
            _call("dgemm", "NN", (n, own, rest, -1.0, tail, n, lower, size, 1.0, rows, n))
            _call("dtrsm", "RLNN", (n, own, 1.0, factor, size, rows, n))
        elif n == 1:
            _call("dtrsv", "LNN", (own, factor, size, rows, 1))
            _call("dgemv", "N", (rest, own, -1.0, lower, size, rows, 1, 1.0, tail, 1))
        else:
            _call("dtrsm", "RLTN", (n, own, 1.0, factor, size, rows, n))
            _call("dgemm", "NT", (n, rest, own, -1.0, rows, n, lower, size, 1.0, tail, n))
        for i in range(own // k if transposed else len(members)):
            for j in range(k * width):
                by_area[members[i], np.uint64(lone * width + j)] = rows[i, j]

    for area in range(areas if transposed else 0):
        for j in range(lone - 1, -1, -1):
            for i in range(whole - 1, j - 1, -1):
                _substitute(x, area, j, i, blocks[area, j, i])


@_compiled
def invert(
    fronts: Fronts,
    k: int,
    blocks: np.ndarray,
    columns: np.ndarray,
    result: np.ndarray,
    work: np.ndarray,
) -> None:
    """Fill `result` with the diagonal blocks of the inverse Σ, by Takahashi's recursion.

    With G = L₂₁L₁₁⁻¹, a front has Σ₂₁ = −Σ₂₂G and Σ₁₁ = (L₁₁L₁₁ᵀ)⁻¹ − GᵀΣ₂₁.
    """
    whole, failed = blocks.shape[1], np.zeros(1, np.int32)
    lone = whole - k
    for f in range(len(fronts.size) - 1, -1, -1):
        front, size = work[k * k * fronts.stacked[f] :], k * fronts.size[f]
        own = k * (fronts.first[f + 1] - fronts.first[f])
        factor = np.empty(own * size)
        _call("dcopy", "", (own * size, columns[k * k * fronts.stored[f] :], 1, factor, 1))
        _call("dcopy", "", (own * size, factor, 1, front, 1))
        _call("dpotri", "L", (own, front, size, failed))
        rest = size - own
        if rest > 0:
            gain, lower, remainder = factor[own:], front[own:], front[own * (size + 1) :]
            _exchange(fronts, f, k, work, False)
            _call("dtrsm", "RLNN", (rest, own, 1.0, factor, size, gain, size))
            _call("dsymm", "LL", (rest, own, -1.0, remainder, size, gain, size, 0.0, lower, size))
            _call("dgemm", "TN", (own, own, rest, -1.0, gain, size, lower, size, 1.0, front, size))
        for area in range(own // k):
            block = result[fronts.first[f] + area, lone:, lone:]
            for j in range(k):
                for i in range(j, k):
                    block[i, j] = block[j, i] = front[k * area * (size + 1) + j * size + i]

    for area in range(len(blocks)):
        for j in range(lone - 1, -1, -1):
            for i in range(whole - 1, j - 1, -1):
                total = (i == j) / blocks[area, j, j]
                for later in range(j + 1, whole):
                    total -= blocks[area, j, later] * result[area, i, later]
                result[area, i, j] = result[area, j, i] = total / blocks[area, j, j]
