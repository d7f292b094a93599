"""`fastba compile`, and the notice of a compilation."""

import subprocess
import sys

import numpy as np
import pytest
from numba.core import event

import fastba
from fastba._cli.main import main
from fastba._kernels.runtime.jit import KERNELS

from ..properties.generator import draw_budget, draw_case


def test_after_compile_no_kernel_is_left_to_compile(python, capsys):
    assert main(["compile"]) == 0
    printed, bar = capsys.readouterr()
    assert "cached in" in printed and "100%" in bar
    script = """
        from numba.core import event
        import fastba
        from fastba._kernels.runtime.jit import KERNELS
        with event.install_recorder("numba:compile") as compiled:
            fastba.compile_kernels(progress=False)
        print(len(compiled.buffer), [kernel.__name__ for kernel in KERNELS if not kernel.signatures])
        print(len(fastba._kernels.coupled.engine.search_rows.signatures))  # with the spectral bound, and without
    """
    assert python(script).split() == ["0", "[]", "2"]
    assert len(KERNELS) > 15


def test_no_option_needs_a_signature_that_compile_leaves_out(rng):
    fastba.compile_kernels(progress=False)
    with event.install_recorder("numba:compile") as compiled:
        for _ in range(40):
            budget, case = draw_budget(rng, draw_case(rng))
            search = {"effort": [0.003, 1, 2][rng.integers(3)], "max_gap": [0, 0.01][rng.integers(2)]}
            objective = str(rng.choice(case.objectives()))
            fastba.allocate(case.link, objective=objective, weights=case.weights, **case.options, **budget, **search)
            fastba.least_power(case.link, 1, **case.options, **search)
            for method in "auto", "greedy":
                fastba.most_efficient(case.link, 1, objective="min_rate", method=method, **case.options, **search)
        for serving in np.eye(4), np.ones((3, 2, 4)):
            link = fastba.Link.uplink(fastba.cell_free_channel(3, users=4, seed=0), serving=serving)
            for method in "auto", "greedy":
                fastba.allocate(link, objective="min_rate", method=method, effort=0.1)
    assert not compiled.buffer


@pytest.mark.parametrize("interactive", [True, False])
def test_only_a_person_at_a_prompt_is_told_of_a_compilation(tmp_path, monkeypatch, interactive):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    command = [sys.executable, *["-i"] * interactive, "-c", "import fastba; fastba.feasible_set(2)"]
    first, second = (subprocess.run(command, input="", capture_output=True, text=True).stderr for _ in range(2))
    assert ("compiling kernels" in first, "compiling kernels" in second) == (interactive, False)
