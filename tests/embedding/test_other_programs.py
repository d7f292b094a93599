"""fastba from a real Jupyter kernel, and from Octave."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import fastba

from .. import naive

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


@pytest.fixture(autouse=True)
def with_this_python_first(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def test_figures_show_once_in_a_fresh_jupyter_kernel(tmp_path, monkeypatch):
    pytest.importorskip("ipykernel")
    from jupyter_client.manager import start_new_kernel

    for name in "IPYTHONDIR", "JUPYTER_RUNTIME_DIR":
        monkeypatch.setenv(name, str(tmp_path))
    cells = [
        "import fastba, numpy as np; h = np.diag([4, 2, 1]); fastba.plot_allocation(h, fastba.allocate(h))",
        "fastba.plot_frontier(h, fastba.frontier(h))",
        "fastba.plot_sweep(fastba.sweep(h, streams=3))",
        "import matplotlib.pyplot as plt; plt.close(plt.figure()); fastba.plot_sweep(fastba.sweep(h, streams=3))",
    ]
    manager, client = start_new_kernel(startup_timeout=120)
    try:
        for cell in cells:
            messages = []
            assert (
                client.execute_interactive(cell, output_hook=messages.append, timeout=600)["content"]["status"] == "ok"
            )
            assert sum("image/png" in message["content"].get("data", {}) for message in messages) == 1
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.skipif(shutil.which("octave-cli") is None, reason="needs GNU Octave")
def test_the_matlab_example_in_octave(rng, tmp_path, monkeypatch):
    channels = naive.gaussian(rng, 3, 6, 2)
    savemat(tmp_path / "in.mat", {"H": np.moveaxis(channels, 0, -1)})
    script = f"""
        addpath('{EXAMPLES}'); load in.mat
        flags = {{'--uplink', '--snr-db', -2.5, '--bits', 0:3, '--objective', 'sum_rate', '--weights', [1 2.5]}};
        batch = fastba_allocate(H, flags{{:}}); one = fastba_allocate(H(:, :, 2), flags{{:}});
        try, fastba_allocate(H, '--objective', 'it''s; touch $(echo made)'); catch failed, message = failed.message; end
        bits = batch.bits; value = batch.value; own = one.bits; save -v7 out.mat bits value own message
    """
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    subprocess.run(["octave-cli", "--no-history", "--norc", "--eval", script], cwd=tmp_path, check=True, timeout=900)
    found, settings = loadmat(tmp_path / "out.mat"), {"adc": fastba.Adc(range(4)), "objective": "sum_rate"}
    expected = fastba.allocate(fastba.Link.uplink(channels), snr_db=-2.5, weights=[1, 2.5], **settings)
    assert found["bits"].tolist() == expected.bits.T.tolist()
    assert found["own"].tolist() == expected.bits[1, :, None].tolist()
    assert found["value"].ravel() == pytest.approx(expected.value)
    assert "touch $(echo made)" in found["message"].item()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.mat", "out.mat"]
