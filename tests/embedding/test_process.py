"""Threads, child processes, signals and global state."""

import multiprocessing
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fastba

from .. import naive


def test_many_threads_at_once(rng):
    allocator, sigma = fastba.Allocator(8), rng.exponential(size=(30_000, 8))
    h = naive.gaussian(rng, 16, 12)
    jobs = [
        lambda link: allocator(sigma),
        lambda link: fastba.allocate(link, method="exhaustive").bits,
        lambda link: fastba.allocate(h, objective="mse").bits,
    ] * 8
    expected, link = [job(fastba.Link.hybrid(h, 11)) for job in jobs], fastba.Link.hybrid(h, 11)
    with ThreadPoolExecutor(8) as pool:
        for found, bits in zip(pool.map(lambda job: job(link), jobs), expected, strict=True):
            np.testing.assert_array_equal(found, bits)


@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_children_after_the_parent_used_all_cores(python, method):
    printed = python(f"""
        import multiprocessing, numpy as np, fastba
        if __name__ == "__main__":
            allocator, sigma = fastba.Allocator(8, workers=4), np.random.default_rng(0).random((200_000, 8))
            bits = allocator(sigma)
            with multiprocessing.get_context("{method}").Pool(2) as pool:
                print(all((found == bits).all() for found in pool.map(allocator, [sigma] * 3)))
    """)
    assert printed == "True"


def test_no_global_state_changes(python):
    printed = python("""
        import logging, os, pickle, sys, threading, numba, numpy as np, matplotlib
        def state():
            return (
                pickle.dumps(np.random.get_state()), list(logging.root.handlers), logging.root.level, np.geterr(),
                dict(os.environ), threading.active_count(), dict(dict.items(matplotlib.rcParams)),
                numba.np.ufunc.parallel._is_initialized, "matplotlib.pyplot" in sys.modules,
            )
        import threadpoolctl  # it sets a variable of the environment
        before = state()
        import fastba
        from fastba._cli.main import main
        fastba.allocate(fastba.nyusim_channel(300), streams=8)
        fastba.simulate(np.eye(2), 2)
        fastba.sweep(count=2)
        main(["frontier", "--plot", "frontier.png"])
        print(state() == before)
    """)
    assert printed.endswith("True")


def test_import_compiles_nothing_and_a_second_run_uses_the_cache(python):
    script = """
        from numba.core import event
        with event.install_recorder("numba:compile") as compiled:
            import fastba
            print(len(compiled.buffer), end=" ")
            fastba.allocate([[1, 2], [3, 4]])
            print(len(compiled.buffer))
    """
    python(script)
    assert python(script) == "0 0"


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    "search",
    [
        "fastba.Allocator(n + 10, method='exhaustive', workers=1)(np.arange(n + 10.0))",
        "fastba.Allocator(n + 10, method='exhaustive')(np.ones((100, n + 10)))",
        "fastba.allocate(fastba.Link.hybrid(fastba.nyusim_channel(seed=0), n + 6), method='exhaustive')",
        "fastba.Allocator(n, method='exhaustive')(np.ones((n**4, n)))",
        "fastba.allocate(users(n), snr_db=30, objective='mse', effort=n**6)",
        "fastba.frontier(users(n), snr_db=30, objective='mse', effort=n**6)",
    ],
)
def test_ctrl_c_stops_a_long_search(python, search):
    """Each would run for a minute or more. Afterwards no thread may still be searching."""
    printed = python(f"""
        import os, signal, threading, time, numpy as np, fastba
        signal.signal(signal.SIGINT, signal.default_int_handler)
        users = lambda n: fastba.Link.uplink(np.random.default_rng(0).normal(size=(n * n // 2, n)))
        n = 4
        fastba.allocate(users(8), objective='lmmse', effort=0.01)  # compiles the engine
        {search}
        n = 16
        start = time.perf_counter()
        threading.Timer(2, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            {search}
        except KeyboardInterrupt:
            print("prompt" if time.perf_counter() - start < 6 else "late", end=" ")
            time.sleep(1)
            spent = time.process_time()
            time.sleep(0.5)
            print("idle" if time.process_time() - spent < 0.1 else "busy")
    """)
    assert printed == "prompt idle"


def test_a_read_only_install(python, tmp_path):
    """Files stand where the cache folders would go, which stops even root from writing there."""
    package = tmp_path / "site" / "fastba"
    shutil.copytree(Path(fastba.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for source in package.rglob("__init__.py"):
        (source.parent / "__pycache__").touch()
    printed = python(
        "import fastba; print(fastba.__file__, fastba.Allocator(2)([9, 0.1]))",
        PYTHONPATH=str(package.parent), HOME=os.devnull, XDG_CACHE_HOME=os.devnull, NUMBA_CACHE_DIR="",
    )  # fmt: skip
    assert printed == f"{package / '__init__.py'} [2 2]"
    assert not list(tmp_path.rglob("*.nbi"))
