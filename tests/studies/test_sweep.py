import io
import multiprocessing
import os
import pickle
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastba

from .. import naive

SETTINGS = {"snr_db": [-10, 10], "streams": 4, "count": 43, "seed": 5}


def drops(count, *, seed):
    return fastba.normalize(fastba.nyusim_channel(count, seed=seed, rx=16, tx=8))


def drops_that_kill_one_worker(marker, count, *, seed):
    if seed.spawn_key == (3,) and not marker.exists():
        marker.touch()
        os._exit(1)
    return drops(count, seed=seed)


def failing(count, *, seed):
    raise KeyError("the user's own mistake")


def assert_same_as_serial(result):
    serial = fastba.sweep(drops, **SETTINGS)
    np.testing.assert_array_equal(result.usable, serial.usable)
    for curve, values in serial.values.items():
        np.testing.assert_array_equal(result.values[curve], values)


def test_own_channels(rng):
    channels = naive.gaussian(rng, 3, 4, 6, 5)
    channels[0, 1] = naive.with_singular_values(rng, [1, 1e-4, 1e-4], 6, 5)
    result = fastba.sweep(channels, [0, 9], streams=3, objective="mse", curves=["exact", "kf", "1-bit"])
    flat = channels.reshape(12, 6, 5)
    np.testing.assert_allclose(
        result.values["exact"][:, 1], fastba.allocate(flat, streams=3, snr_db=9, objective="mse").mse
    )
    np.testing.assert_allclose(result.values["kf"][:, 0], fastba.allocate(flat, streams=3, objective="kf").mse)
    assert result.usable.tolist() == [k != 1 for k in range(12)]
    np.testing.assert_allclose(result.median("1-bit"), np.median(np.delete(result.values["1-bit"], 1, axis=0), axis=0))


def test_seeds_give_distinct_drops():
    first, second = (fastba.sweep(count=20, seed=seed).values["exact"] for seed in (1, 2))
    assert len(np.unique(np.r_[first[:, 0], second[:, 0]])) == 40


def test_threads():
    with ThreadPoolExecutor(3) as pool:
        assert_same_as_serial(fastba.sweep(drops, executor=pool, **SETTINGS))
        with pytest.raises(KeyError, match="own mistake"):
            fastba.sweep(failing, executor=pool)


def test_a_process_pool_that_breaks(tmp_path):
    source = partial(drops_that_kill_one_worker, tmp_path / "killed")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool, pytest.warns(UserWarning, match="lost"):
        result = fastba.sweep(source, executor=pool, **SETTINGS)
    assert_same_as_serial(result)


def test_dask_with_and_without_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster) as client:
        assert_same_as_serial(fastba.sweep(drops, executor=client.get_executor(), **SETTINGS))
        source = partial(drops_that_kill_one_worker, tmp_path / "killed")
        assert_same_as_serial(fastba.sweep(source, executor=client, **SETTINGS))
    assert (tmp_path / "killed").exists()


@pytest.mark.parametrize("objective", ["sum_rate", "min_rate", "lmmse"])
def test_links_bands_and_the_objectives_of_linear_receivers(rng, objective):
    h = naive.gaussian(rng, 10, 3, 6, 3)
    uplink = fastba.Link.uplink(h, combiner="dft", wideband=True)
    for result, link in [
        (fastba.sweep(uplink, [0, 9], objective=objective), uplink),
        (fastba.sweep(h, [0, 9], streams=2, objective=objective, wideband=True), fastba.Link(h, 2, wideband=True)),
    ]:
        assert list(result.values) == ["exact", "mmsqe", "uniform", "unquantized"]
        np.testing.assert_allclose(
            result.values["exact"][:, 1], fastba.allocate(link, snr_db=9, objective=objective).value
        )
        assert not result.gap.any()
    narrow, bits = (
        fastba.sweep(h[:, 0], [0], streams=3, objective=objective),
        fastba.allocate(h[:, 0], objective="kf").bits,
    )
    np.testing.assert_allclose(narrow.values["kf"][:, 0], fastba.evaluate(h[:, 0], bits, objective=objective).value)
    with pytest.raises(ValueError, match="narrowband only"):
        fastba.sweep(uplink, curves=["kf"])


def test_a_function_may_make_links():
    result = fastba.sweep(lambda count, seed: fastba.Link.uplink(drops(count, seed=seed)), [0], count=9, seed=1)
    assert (result.values["exact"] >= result.values["uniform"]).all()
    assert result.values["exact"].shape == (9, 1)


def test_a_dask_scheduler_that_dies(python):
    """The scheduler is a process of this test's own, and a task kills it halfway through."""
    pytest.importorskip("distributed")
    printed = python("""
        import os, signal, subprocess, sys, time, warnings
        import fastba
        from distributed import Client

        def dask(*words):
            return subprocess.Popen([sys.executable, "-m", "dask", *words, "--scheduler-file", "scheduler.json",
                                     "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"])

        def drops(count, *, seed):
            if os.getpid() != here and len(os.environ.setdefault("DONE", "")) == 4:
                time.sleep(2)
                os.kill(victim, signal.SIGKILL)
            os.environ["DONE"] = os.environ.get("DONE", "") + "x"
            return fastba.normalize(fastba.nyusim_channel(count, seed=seed, rx=16, tx=8))

        processes = [dask("scheduler", "--port", "0"), dask("worker", "--nthreads", "1", "--no-nanny")]
        here, victim, settings = os.getpid(), processes[0].pid, {"streams": 4, "count": 80, "seed": 1}
        try:
            client = Client(scheduler_file="scheduler.json", timeout=60)
            with warnings.catch_warnings(record=True) as caught:
                result = fastba.sweep(drops, executor=client, **settings)
            print((result.values["exact"] == fastba.sweep(drops, **settings).values["exact"]).all(), caught[-1].message)
        finally:
            for process in processes:
                process.kill()
    """)
    lost = re.fullmatch(r"True the executor lost (\d+) of 10 tasks; running them here", printed)
    assert lost and int(lost[1]) < 10


def test_it_keeps_the_bits_and_the_power_of_each_curve_for_an_efficiency():
    link = fastba.Link.uplink(fastba.cell_free_channel(11, access_points=2, users=2, seed=0))
    settings = {"adc": fastba.Adc(range(4)), "other_watts": 0.01, "max_bits": [3] * 7 + [0], "objective": "sum_rate"}
    swept = fastba.sweep(link, [0, 10], **settings)
    assert list(swept.values) == list(swept.bits) == ["exact", "mmsqe", "uniform"]
    for curve, method in zip(swept.values, ("auto", "mmsqe", "uniform"), strict=True):
        own = fastba.most_efficient(link, snr_db=10, method=method, **settings)
        assert swept.bits[curve][:, 1].tolist() == own.bits.tolist()
        assert swept.values[curve][:, 1] == pytest.approx(own.value)
        assert swept.power_watts[curve][:, 1] == pytest.approx(own.power_watts)


def test_a_users_own_curve_is_in_the_table_and_the_picture():
    swept = fastba.sweep(snr_db=[0, 10], count=3, seed=0)
    both = swept.with_curve("_mine $^$", swept.values["exact"] - 1)
    assert "_mine" in str(both) and "_mine" not in str(swept) and len(repr(both)) < 150
    figure = fastba.plot_sweep(both)
    figure.savefig(io.BytesIO())
    labels = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert "uniform 2 bits" in labels and labels[-1].startswith("_mine")
    assert figure.axes[0].get_ylim()[1] < swept.values["unquantized"].mean(axis=0).max()
    for name, values, words in [
        ("exact", np.ones((3, 2)), "name must be new"),
        ("a", np.ones((2, 3)), r"\(3, 2\), got \(2, 3\)"),
        ("a", np.full((3, 2), np.nan), "values must be a number"),
    ]:
        with pytest.raises(ValueError, match=words):
            swept.with_curve(name, values)


def test_a_sweep_pickled_before_it_had_bits_can_be_drawn_on_axes_that_keep_their_title():
    swept, axes = fastba.sweep(snr_db=[0, 10], count=3, seed=0), Figure().subplots()
    for name in "bits", "power_watts", "other_watts":
        del vars(swept)[name]
    axes.set_title("mine")
    fastba.plot_sweep(pickle.loads(pickle.dumps(swept)), axes=axes)
    assert axes.get_title() == "mine"
