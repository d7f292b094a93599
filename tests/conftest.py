import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest

from fastba._request import request


@pytest.fixture
def rng():
    return np.random.default_rng(int(os.environ.get("FASTBA_TEST_SEED", "0")))


@pytest.fixture
def python(tmp_path):
    """Runs a script in a new interpreter and returns what it printed."""

    def run(source, **environment):
        script = tmp_path / "script.py"
        script.write_text(textwrap.dedent(source), encoding="utf-8")
        done = subprocess.run(
            [sys.executable, script],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            text=True,
            timeout=900,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run


@pytest.fixture
def replanned(monkeypatch):
    """Like `monkeypatch.setattr`, for something that plans remember. Later calls make new plans."""

    def patch(*arguments):
        monkeypatch.setattr(*arguments)
        request._make_plan.cache_clear()

    yield patch
    request._make_plan.cache_clear()
