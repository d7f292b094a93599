"""A release of Numba that we do not know costs compile time and nothing else, and Ctrl-C stops a compilation."""

import shutil
from pathlib import Path

import pytest

import fastba


def test_the_engine_is_right_with_the_shortened_pipeline_switched_off(python):
    script = """
        import sys, fastba
        h = [[3 + 1j, 0.5 - 2j], [0.25 + 0.5j, -1 + 0.75j], [1.5 - 0.5j, 0.125 + 1j], [-0.5 + 0.25j, 0.5 + 0.5j]]
        settings = {"snr_db": 10, "adc": fastba.Adc(range(5)), "budget_watts": 18 * 494e-6}
        result = fastba.allocate(fastba.Link.uplink(h), objective="sum_rate", **settings)
        print(result.bits, result.value.round(6), result.search, "fastba._kernels.runtime.pipeline" in sys.modules)
    """
    assert python(script, FASTBA_PLAIN_NUMBA="1") == "[3 1 3 0] 8.487968 branch and bound False"


def test_an_unknown_release_gets_plain_numba_and_may_have_other_internals(python, tmp_path):
    script = """
        import numba
        from numba.core import caching, codegen
        numba.version_info = numba.version_info._replace(short=(9, 0))
        made = caching.Cache.__init__

        def with_a_renamed_attribute(self, function):
            made(self, function)
            self._files = vars(self).pop("_cache_file")
            self.load_overload = self.save_overload = lambda *_: None

        caching.Cache.__init__ = with_a_renamed_attribute
        import fastba
        from fastba._kernels.runtime import jit
        print(jit.KERNEL_OPTIONS, fastba.Allocator(4, method="mmsqe")([9, 5, 1, 0.2]))
    """
    assert python(script, NUMBA_CACHE_DIR=str(tmp_path)) == "{} [3 2 1 1]"


def test_a_users_own_functions_are_compiled_as_usual(python):
    script = """
        import numba, fastba
        own = numba.njit(lambda x: x + 1)
        print(own(1), type(own.overloads[own.signatures[0]].library).__name__)
    """
    assert python(script) == "2 JITCodeLibrary"


def test_operations_go_uncounted_where_numba_cannot_count_them(monkeypatch):
    monkeypatch.setattr("fastba._kernels.runtime.tally.counting", lambda kernel: kernel.no_such_attribute)
    row = fastba.complexity(3)[0]
    assert (row.counted, row.seconds > 0) == (None, True) and "this release of Numba" in row.note


@pytest.mark.parametrize("inside_a_callback", [False, True])
def test_ctrl_c_stops_a_compilation(python, tmp_path, inside_a_callback):
    script = f"""
        import ctypes, signal, fastba
        from numba.core import event

        class Interrupt(event.Listener):
            passes = 0

            def on_start(self, _event):
                pass

            def on_end(self, _event):
                self.passes += 1
                press = lambda: signal.raise_signal(signal.SIGINT) and None
                if self.passes == 3:
                    (ctypes.CFUNCTYPE(None)(press) if {inside_a_callback} else press)()

        event.register("numba:run_pass", listener := Interrupt())
        try:
            fastba.feasible_set(2)
        except KeyboardInterrupt:
            print(listener.passes < 6, signal.getsignal(signal.SIGINT) is signal.default_int_handler)
        print(len(fastba.feasible_set(2)))
    """
    assert python(script, NUMBA_CACHE_DIR=str(tmp_path)).split() == ["True", "True", "4"]


def test_the_digest_of_the_cache_covers_every_file_that_kernels_compile_in(python, tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(Path(fastba.__file__).parent, tmp_path / "fastba", ignore=ignored)
    script = "from fastba._kernels.runtime import jit; print(jit._DIGEST)"
    digests = {python(script)}
    for name in "_limits.py", "_kernels/__init__.py", "_kernels/linalg/__init__.py", "_kernels/coupled/__init__.py":
        with (package / name).open("a") as file:
            file.write("# changed\n")
        digests.add(python(script))
    assert len(digests) == 5
