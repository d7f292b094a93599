import types
from collections import Counter
from functools import cache

import numba
import numpy as np
import pytest

import fastba
from fastba._kernels.runtime import simd
from fastba._kernels.runtime.tally import counting, tally
from fastba._model.budgets.budget import make_budget
from fastba._model.links.receiver import LinkShape
from fastba._objectives import OBJECTIVES
from fastba._solvers.methods import find_fast_path
from fastba._solvers.plan import Plan
from fastba._solvers.schedule import INLINE

seen = Counter()


class Number(float):
    """A float that counts its arithmetic."""

    def __neg__(self):
        return Number(-float(self))

    def __abs__(self):
        return Number(abs(float(self)))


def counted(name, kind):
    def method(self, other):
        if isinstance(other, np.ndarray):
            return NotImplemented
        seen[kind] += 1
        with np.errstate(all="ignore"):
            return Number(getattr(np.float64(self), name)(np.float64(other)))

    return method


for operation, kind in {
    "add": "additions",
    "sub": "additions",
    "mul": "multiplications",
    "truediv": "divisions",
    "pow": "functions",
}.items():
    for name in f"__{operation}__", f"__r{operation}__":
        setattr(Number, name, counted(name, kind))


def numbers(values):
    return np.vectorize(Number, otypes=[object])(values) if np.size(values) else np.asarray(values, object)


def log2(x):
    seen["functions"] += 1
    return Number(np.log2(float(x)))


def empty(shape, dtype=float):
    return numbers(np.zeros(shape)) if dtype is float else np.zeros(shape, dtype)


REPLACED = {
    "np": types.SimpleNamespace(empty=empty, inf=np.inf, nan=np.nan, int64=np.int64, uint64=int),
    "math": types.SimpleNamespace(log2=log2),
    "unsigned": int,
    "as_int": int,
    "scratch": lambda rows, columns: empty((rows, columns)),
}
for name in "splat", "load", "sqrt", "get", "gather", "maximum", "minimum":
    REPLACED[name] = lambda *arguments, name=name: numbers(getattr(simd, name)(*arguments))
REPLACED["where"] = lambda mask, a, b: (
    np.where(mask, a, b) if np.asarray(a).dtype == int else numbers(np.where(mask, a, b))
)


def counting_constant(value):
    return Number(value) if type(value) is float else value


@cache
def source_of(kernel):
    """A kernel's Python source, running on numbers that count."""
    function = kernel.py_func
    namespace = {name: counting_constant(value) for name, value in function.__globals__.items()}
    for name in function.__code__.co_names:
        if name in REPLACED:
            namespace[name] = REPLACED[name]
        elif numba.extending.is_jitted(namespace.get(name)):
            namespace[name] = source_of(namespace[name])
    code = function.__code__.replace(co_consts=tuple(map(counting_constant, function.__code__.co_consts)))
    return types.FunctionType(code, namespace)


def interpreted(kernel):
    def run(*arguments):
        def convert(value):
            if isinstance(value, np.ndarray) and value.dtype == float:
                return numbers(value)
            if isinstance(value, tuple):
                make = getattr(value, "_make", tuple)  # a named tuple keeps its names
                return make(map(convert, value))
            return Number(value) if isinstance(value, float) else value

        converted = [convert(value) for value in arguments]
        with np.errstate(all="ignore"):
            result = source_of(kernel)(*converted)
        for given, used in zip(arguments, converted, strict=True):
            if isinstance(given, np.ndarray):
                given[...] = used
        return result

    return run


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="counting instruments compiled code")
@pytest.mark.parametrize(
    ("objective", "method"), [("mse", "exhaustive"), ("kf", "exhaustive"), ("mse", "mmsqe"), ("capacity", "auto")]
)
def test_counts_match_the_python_source_run_on_numbers_that_count(rng, objective, method):
    budget, sigma = make_budget(7, fastba.Adc(), None, None), rng.exponential(3, (16 if method == "auto" else 2, 7))
    bits = np.zeros((2, *sigma.shape), np.int64)
    plan = Plan(LinkShape(7, 7, 1, is_ideal=True, paper=False), OBJECTIVES[objective], budget, method=method)
    compiled = tally(lambda: find_fast_path(plan, counting).block(sigma, np.zeros(1), bits[0], INLINE))
    seen.clear()
    find_fast_path(plan, interpreted).block(sigma, np.zeros(1), bits[1], INLINE)
    assert Counter(compiled) == seen
    assert seen["additions"] > 0
    np.testing.assert_array_equal(bits[0], bits[1])


def test_the_formulas_give_the_papers_table():
    rows = {(row.streams, row.method): row for row in fastba.complexity()}
    for streams, members, cells in [
        (8, 1896, [1_502_400, 1_201_920, 192, 440, 263, 288, 13_370]),
        (12, 133_271, [223_865_040, 191_884_320, 432, 804, 528, 576, 1_466_263]),
    ]:
        assert [
            n for method in ("exhaustive", "mmsqe", "algorithm1") for n in rows[streams, method].paper.values()
        ] == cells
        assert rows[streams, "exact"].members == members
        assert rows[streams, "algorithm1"].counted["additions"] >= members  # every member is really scored
        assert rows[streams, "exact"].seconds > 0
        assert rows[streams, "exact"].candidates == {8: 4, 12: 7}[streams]
        assert rows[streams, "mmsqe"].counted["multiplications"] >= 3 * streams  # a square and two scalings for each


def test_a_search_too_large_to_run_gives_only_the_count():
    rows = {row.method: row for row in fastba.complexity(32)}
    assert rows["exhaustive"].seconds is rows["exhaustive"].counted is None
    assert "366,352,221,443,208" in rows["exhaustive"].note
    assert rows["exhaustive"].paper_members == rows["exhaustive"].members
    assert rows["exact"].counted["additions"] > 0
