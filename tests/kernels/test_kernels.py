"""What the kernels promise beyond their results."""

import platform
import re

import numba
import numpy as np
import pytest

from fastba._kernels.runtime import jit, simd
from fastba._kernels.runtime.heap import heapify, pop
from fastba._kernels.runtime.jit import kernel
from fastba._kernels.runtime.simd import get, put
from fastba._kernels.separable import enumeration, tables
from fastba._model.linear import inverse_cholesky

from .. import naive


def every_operation(a, b, out):
    x, y = get(a, 0), simd.load(b, 0, 3)
    put(out, 0, simd.fma(x, y, 2.0) - x / y)
    put(out, 1, simd.where(x > y, -x, simd.minimum(x, 1.0) + simd.maximum(y, 1.0)))
    put(out, 2, simd.gather(b[0], 1, 2, 9))
    put(out, 3, simd.exponent(simd.power_near(x, y)))
    simd.store_flat(out, 40, simd.sqrt(simd.load_flat(b, 5)) + simd.first_lane(x))
    simd.transpose(b, 1, 1, out, 48, 8)
    simd.store(out, 4, 0, simd.splat(simd.total(x) * simd.largest(y) + simd.some(x < y) + simd.some(x == y)))
    out[5, 0] += simd.trailing_zeros(int(8 * b[0, 0]) * 4 + 64) + 100 * simd.leading_zeros(int(99 * b[0, 1]) + 1)


def test_compiled_vector_operations_mean_what_their_python_says(rng):
    a, b, out = rng.lognormal(size=(1, 8)), rng.lognormal(size=(1, 16)), np.zeros((2, 14, 8))
    every_operation(a, b, out[0])
    numba.njit(every_operation)(a, b, out[1])
    np.testing.assert_allclose(out[0], out[1], rtol=1e-13)


@pytest.mark.parametrize("objective", ["kf", "capacity"])
def test_tables_are_right_to_a_few_ulp_at_every_scale(rng, objective):
    sigma, bits, found = 10 ** rng.uniform(-6, 6, (2, 1000)), np.arange(17), np.empty((2, 17, 1000))
    assert tables.fill_tables(sigma, np.array([-80.0, 30.0]), getattr(tables, objective.upper()), False, naive.G, found)
    for row, snr_db in enumerate([-80, 30]):
        expected = naive.terms(sigma[row], bits[:, None], snr_db, objective) * (
            np.log(2) if objective == "capacity" else 1
        )
        np.testing.assert_allclose(found[row], expected, rtol=2e-15)


def test_a_scan_misses_no_member():
    @numba.njit
    def scan(sums, stop):
        return enumeration._scan(sums, 3, stop, 0.5, 0.0)

    for stop in range(4, 110):
        for place in range(stop + 2):
            assert scan(np.eye(1, 120, place), stop) == (1.5 if 3 <= place < stop else 0.5)


def test_the_heap_sorts(rng):
    @numba.njit
    def argsort(keys):
        items = np.arange(len(keys))
        heapify(keys, items, len(keys))
        return [pop(keys, items, size) for size in range(len(keys), 0, -1)]

    keys = rng.normal(size=101)
    assert argsort(keys.copy()) == keys.argsort().tolist()


@pytest.mark.parametrize("size", [1, 7, 20, 21])
def test_inverse_cholesky_factors(rng, size):
    root = naive.gaussian(rng, 3, size, size + 2)
    matrices = root @ naive.hermitian(root)
    np.testing.assert_allclose(inverse_cholesky(matrices), np.linalg.inv(np.linalg.cholesky(matrices)), atol=1e-10)
    with pytest.raises(np.linalg.LinAlgError):
        inverse_cholesky(-matrices)


def test_a_kernel_with_nowhere_to_cache_still_runs(monkeypatch):
    monkeypatch.setattr("fastba._kernels.runtime.jit.KERNELS", [])
    namespace = {}
    exec("def double(x): return 2 * x", namespace)
    assert kernel(namespace["double"])(21) == 42


WORKLOAD = """
    import numpy as np, fastba
    rng = np.random.default_rng(0)
    h = rng.normal(size=(10, 9, 6)) + 1j * rng.normal(size=(10, 9, 6))
    objectives, exact = ("kf", "mse", "capacity"), ("auto", "exhaustive")
    results = [fastba.allocate(h, objective=o, method=m) for o in objectives for m in (*exact, "mmsqe")]
    link = fastba.Link.hybrid(h[0], 4, rf_chains=6)
    results += [fastba.allocate(link, objective=o, method=m) for o in objectives[1:] for m in exact]
    band = fastba.Link.hybrid(h[:5], 3, rf_chains=4, wideband=True)
    results += [fastba.allocate(band, objective=o) for o in ("capacity", "mse", "sum_rate", "min_rate", "lmmse")]
    print([(r.bits.tolist(), r.capacity.round(8).tolist()) for r in results])
    print(fastba.Allocator(70)(rng.exponential(size=70)).tolist(), fastba.feasible_set(3).tolist())
    print(fastba.solve(rng.normal(size=(3, 5, 3)), [1, 2, 4], 11).tolist())
"""


def test_same_results_without_the_jit_and_on_a_generic_cpu(python, tmp_path):
    expected = python(WORKLOAD)
    assert python(WORKLOAD, NUMBA_DISABLE_JIT="1") == expected
    cache = tmp_path / "cache"
    assert python(WORKLOAD, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="", NUMBA_CACHE_DIR=str(cache)) == expected


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.parametrize(
    ("call", "function", "instruction"),
    [
        ("fastba.Allocator(8)(np.ones((2, 8)))", "ordered.allocate_ordered", "maxpd"),
        ("fastba.Allocator(8, method='exhaustive')(np.ones(8))", "enumeration.search_channel", "addpd"),
    ],
)
def test_hot_loops_are_vectorised(python, tmp_path, call, function, instruction):
    assembly = python(
        f"""
        import numpy as np, fastba
        from fastba._kernels.separable import enumeration
        from fastba._kernels.separable import ordered
        {call}
        print({function}.inspect_asm({function}.signatures[0]))
        """,
        NUMBA_CACHE_DIR=str(tmp_path / "cache"),
    )
    assert re.search(rf"{instruction}\s.*%[xyz]mm", assembly)


def test_short_indexing_reads_and_writes_what_numpy_does(rng):
    def shuffle(cube, flags, places):
        for i, j, k in places:
            cube[i, np.uint64(abs(j)), k] = cube[-1, j, np.int8(k)] + cube[i][0, -2] * flags[k]
            flags[i] = not flags[j]
            cube[0, 0] = cube[k, 1, 0]

    compiled = numba.njit(**jit.KERNEL_OPTIONS)(shuffle)
    cube, flags, places = naive.gaussian(rng, 3, 4, 5), rng.random(6) < 0.5, rng.integers(-3, 3, (40, 3))
    for order in "CF":
        ours, numpys = ((cube.copy(order), flags.copy()) for _ in range(2))
        compiled(*ours, places), shuffle(*numpys, places)
        assert (ours[0] == numpys[0]).all() and (ours[1] == numpys[1]).all() and (ours[0] != cube).any()


@pytest.mark.skipif(numba.config.DISABLE_JIT or not jit.KERNEL_OPTIONS, reason="the short pipeline is not in use")
def test_a_kernels_private_parts_have_names_of_their_own(python, tmp_path):
    """Code that is loaded later would otherwise call the private copy, whose arguments LLVM has changed."""
    source = """
        import numpy as np
        import fastba
        from fastba._kernels.separable.rows import solve_rows
        fastba.solve(np.ones((2, 2)), [1, 2], 3)
        print(solve_rows.inspect_llvm(solve_rows.signatures[0]))
    """
    code = python(source, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    names = re.findall(r'define internal [^@]*@"?(_ZN6fastba[^("]*)', code)
    assert names and all(name.endswith(".private") for name in names)
