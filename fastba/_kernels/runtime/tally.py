"""Counting the floating-point operations that a kernel really performs.

`counting` compiles a second copy of a kernel and of all that it calls. In the copy, each block of machine
instructions adds its own arithmetic to a set of counters as it runs. The kernels know nothing of this, so
it costs them nothing. A vector operation counts once for each lane, and a fused one as both its parts.
"""

import threading
import types
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import compiler_machinery, lowering, typed_passes

from .cache import with_cache
from .interrupts import interruptible
from .pipeline import with_lowering

KINDS = ("additions", "multiplications", "divisions", "functions")
_OPERATIONS = {"fadd": [0], "fsub": [0], "fmul": [1], "fdiv": [2]}
_CALLS = {"llvm.fmuladd": [0, 1], "llvm.pow": [3], "llvm.log2": [3], "log2": [3], "llvm.sqrt": [3]}
_SYMBOL, _WORD = "fastba_operation_counters", ir.IntType(64)
_counters, _lock = np.zeros(len(KINDS), np.int64), threading.Lock()
binding.add_symbol(_SYMBOL, _counters.ctypes.data)


def _kinds(instruction: Any) -> list[int]:
    if isinstance(instruction, ir.CallInstr):
        return next((kinds for name, kinds in _CALLS.items() if instruction.callee.name.startswith(name)), [])
    if instruction.opname == "fsub" and getattr(instruction.operands[0], "constant", None) == 0:
        return []  # how Numba writes a change of sign
    return _OPERATIONS.get(instruction.opname, [])


class _Lower(lowering.Lower):
    def post_lower(self) -> None:
        super().post_lower()
        counters = ir.GlobalVariable(self.module, ir.ArrayType(_WORD, len(KINDS)), _SYMBOL)
        for block in self.function.blocks:
            amounts = [0] * len(KINDS)
            for instruction in block.instructions:
                for kind in _kinds(instruction):
                    amounts[kind] += getattr(instruction.type, "count", 1)
            for kind in np.flatnonzero(amounts).tolist():
                builder = ir.IRBuilder()
                builder.position_before(block.terminator)
                counter = builder.gep(counters, [_WORD(0), _WORD(kind)])
                builder.store(builder.add(builder.load(counter), _WORD(amounts[kind])), counter)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _CountingLowering(typed_passes.NativeLowering):
    _name = "fastba_counting_lowering"
    lowering_class = _Lower


_PIPELINE = with_lowering(_CountingLowering)


@cache
def counting(kernel: Any) -> Any:
    """A copy of a kernel that counts, for use inside `tally`."""
    source = kernel.py_func
    namespace = dict(source.__globals__)
    for name in source.__code__.co_names:
        if numba.extending.is_jitted(namespace.get(name)):
            namespace[name] = counting(namespace[name])
    copy = types.FunctionType(source.__code__, namespace, source.__name__)
    copy.__qualname__ = f"counting_{source.__qualname__}"
    options = {name: value for name, value in kernel.targetoptions.items() if name != "nopython"}
    compiled = numba.njit(pipeline_class=_PIPELINE, **options)(copy)
    return interruptible(compiled if kernel.stats.cache_path is None else with_cache(compiled))


def tally(run: Callable[[], object]) -> dict[str, int]:
    """The operations of the counting kernels that `run` calls, on one thread."""
    with _lock:
        _counters[:] = 0
        run()
        return dict(zip(KINDS, _counters.tolist(), strict=True))
