"""The exact allocator as a function that users' own compiled code can call."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from ..._limits import MAX_GAIN, MAX_SNR_DB, MIN_GAIN
from ..._types import Array, Ints
from ..runtime.arithmetic import padded_width
from ..runtime.jit import kernel
from ..runtime.simd import scratch
from .hard_knapsack import TOO_HARD_MESSAGE, solve_hard
from .knapsack import BAD_INPUT, SOLVED
from .ordered import allocate_ordered
from .rows import IdealPlan, allocate_rows
from .tables import fill_table, silence_weakest

_BAD_INPUT_MESSAGE = (
    f"singular_values must be finite and not negative, the largest 0 or from {MIN_GAIN:g} to {MAX_GAIN:g}, "
    f"and snr_db within ±{MAX_SNR_DB:g}; call the Allocator itself to see which value is not"
)


def _refuse(message: str) -> None:
    raise ValueError(message)


@type_callable(_refuse)
def _type_refuse(_context: Any) -> Any:
    return lambda message: types.void if isinstance(message, types.StringLiteral) else None


@lower_builtin(_refuse, types.StringLiteral)
def _lower_refuse(context: Any, builder: Any, signature: Any, _values: Any) -> Any:
    """Numba drops an exception raised inside `prange`, so the message also goes to standard error."""
    message, python = signature.args[0].literal_value, context.get_python_api(builder)
    text = context.insert_const_string(builder.module, f"fastba.allocate_jit: {message}\n")
    write = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(ir.VoidType(), [text.type], var_arg=True), "PySys_WriteStderr"
    )
    gil = python.gil_ensure()
    builder.call(write, [text])
    python.gil_release(gil)
    with builder.if_then(cgutils.true_bit):
        context.call_conv.return_user_exc(builder, ValueError, (message,))
    return context.get_dummy_value()


@kernel
def allocate_jit(plan: IdealPlan, singular_values: Array, snr_db: float) -> Ints:
    """The bits of `allocator(singular_values, snr_db)` for one channel, callable from `@njit` code.

    Args:
        plan: `allocator.plan`.
        singular_values: A real array of shape (chains,), in any order.
        snr_db: A number.

    Bad input raises ValueError and is also reported on standard error, because inside `prange` Numba drops
    the exception and skips the rest of that thread's iterations.

    Returns:
        The bits, (chains,), as int64.

    Raises:
        ValueError: The values are not as many as the chains, or they or the SNR are out of range.

    Examples:
        >>> plan = fastba.Allocator(4).plan
        >>> print(fastba.allocate_jit(plan, np.array([9, 5, 1, 0.2]), -10.0))
        [3 2 1 1]
    """
    chains = plan.chains
    if len(singular_values) != chains:
        _refuse("singular_values must have one entry for each of the allocator's chains")
    sigma, snr, bits = np.empty((1, chains)), np.empty(1), np.empty(chains, np.int64)
    for i in range(chains):
        sigma[0, i] = singular_values[i]
    snr[0] = snr_db
    if isinstance(singular_values[0], np.float32):  # the input's precision sets which streams are dead
        dead_level = chains * 2.0**-23 * singular_values.max()
        for i in range(chains):
            sigma[0, i] = 0.0 if 0.0 < sigma[0, i] <= dead_level < np.inf else sigma[0, i]
    if plan.keep < chains:
        silence_weakest(sigma, plan.keep)
    if len(plan.candidates):
        if not allocate_ordered(sigma[0], snr, plan.upgrades, plan.candidates, bits):
            _refuse(_BAD_INPUT_MESSAGE)
        return bits
    stop = np.zeros(1, np.int64)
    status, _ = allocate_rows(sigma, snr, plan, stop, bits.reshape(1, chains))
    if status == BAD_INPUT:
        _refuse(_BAD_INPUT_MESSAGE)
    if status != SOLVED:
        table = scratch(len(plan.ratio), padded_width(chains))
        fill_table(sigma[0], snr[0], plan.formula, plan.paper, plan.ratio, table)
        if solve_hard(table, plan.units, plan.remaining, stop, bits) != SOLVED:
            _refuse(TOO_HARD_MESSAGE)
        for i in range(chains):
            bits[i] = plan.labels[bits[i]]
    return bits
