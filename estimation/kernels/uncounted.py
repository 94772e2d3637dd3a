"""Compiled helpers that keep no count of references to their arrays."""

from typing import cast

import numba

from estimation.kernels.compiling import Function


def uncounted(function: Function) -> Function:
    """As `compiled`, for a helper that neither makes nor returns an array.

    Numba otherwise counts a reference to each array at each call. Where calls are short and pass
    many arrays, that takes longer than the arithmetic, to compile as well as to run.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def inlined(function: Function) -> Function:
    """For a helper that an `uncounted` one calls in one place.

    Numba optimises all that lies below a function again with it, so each level costs compile time.
    """
    return cast(Function, numba.njit(inline="always")(function))
