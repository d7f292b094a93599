"""A damaged or full kernel cache, and a container's CPU quota."""

import math
import sys

import pytest

from fastba import _cores

RUN = """
    from numba.core import event
    import numpy as np
    from fastba._model.linear import inverse_cholesky
    with event.install_recorder("numba:compile") as compiled:
        print(inverse_cholesky(np.array([[4 + 0j]])).real.item(), bool(compiled.buffer))
"""


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
def test_a_damaged_cache_costs_one_compilation(python, tmp_path, suffix):
    def run():
        return python(RUN, NUMBA_CACHE_DIR=str(tmp_path / "cache"))

    assert run() == "0.5 True"
    for damage in lambda data: b"", lambda data: data[:200] + bytes(len(data[200:-50])) + data[-50:]:
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert (run(), run()) == ("0.5 True", "0.5 False")


@pytest.mark.skipif(sys.platform == "win32", reason="sets a POSIX limit")
def test_a_full_disk_costs_only_the_cache(python, tmp_path):
    limit = """
    import resource, signal
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"""
    settings = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    assert python(limit + RUN, **settings) == python(RUN, **settings) == "0.5 True"


@pytest.mark.parametrize(
    ("membership", "files", "quota"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/pod/box", {"pod/cpu.max": "50000 100000", "pod/box/cpu.max": "max 100000"}, 0.5),
        ("4:cpu,cpuacct:/gone", {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
        ("", {}, math.inf),
    ],
)
def test_cpu_quotas(tmp_path, membership, files, quota):
    for name, content in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    assert _cores.cpu_quota(tmp_path, tmp_path / "membership") == quota


def test_the_default_workers_keep_to_the_quota(monkeypatch):
    monkeypatch.setattr(_cores, "cpu_quota", lambda: 0.5)
    assert _cores.cores() == 1
