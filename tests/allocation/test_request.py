"""One table of options, none of which can be taken and ignored, and plans that are shared and never stale."""

import inspect
import json
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastba
from fastba import Adc, Link
from fastba._cli.main import main
from fastba._model.link import as_receiver
from fastba._request import request
from fastba._request.options import OPTIONS, Option, options_of

from .. import naive
from ..jobs import job_of

CALLS = (
    fastba.allocate,
    fastba.least_power,
    fastba.most_efficient,
    fastba.frontier,
    fastba.evaluate,
    fastba.stream_rates,
    fastba.crlb,
)
# For each option that changes a result: another value, and the options without which it would make no difference.
CHANGES = {
    "snr_db": (15.0, {}),
    "adc": (Adc((1, 3)), {}),
    "budget_bits": (3, {}),
    "budget_watts": (0.02, {}),
    "total_bits": (12, {}),
    "budget_groups": (2, {}),
    "bit_groups": (4, {}),
    "min_bits": (2, {}),
    "max_bits": (2, {}),
    "start": ([3, 2, 1, 1], {"method": "uniform"}),
    "objective": ("mse", {}),
    "weights": (2.0, {"objective": "sum_rate"}),
    "method": ("uniform", {}),
}
SEARCH_OPTIONS = {"same_bits", "max_gap", "effort", "workers", "progress"}  # other tests show what these do


@pytest.mark.parametrize("call", CALLS)
def test_every_argument_is_a_row_of_the_table_with_the_same_default(call):
    for name, parameter in inspect.signature(call).parameters.items():
        if name not in request.LINK_ARGUMENTS:
            assert parameter.default in (OPTIONS[name].default, parameter.empty)


def test_an_argument_that_has_no_row_cannot_be_given():
    with pytest.raises(KeyError, match="colour"):
        job_of(np.eye(2), colour="red")


@pytest.mark.parametrize("name", sorted(set(options_of(fastba.allocate)) - SEARCH_OPTIONS))
def test_no_way_in_ignores_an_option(name):
    channel, (value, needed) = np.diag([9.0, 1.5, 1, 0.2]), CHANGES[name]
    plain, changed = (fastba.allocate([channel] * 2, **needed, **each).value[0] for each in ({}, {name: value}))
    assert changed != pytest.approx(plain)
    for link in channel, Link(channel), Link.uplink(channel):
        assert fastba.allocate(link, **needed, **{name: value}).value == pytest.approx(changed)
    if name in options_of(fastba.sweep):
        swept = fastba.sweep(channel, streams=4, curves="exact", **{"snr_db": 0, **needed, name: value})
        assert swept.values["exact"].item() == pytest.approx(changed)


def test_a_new_row_and_a_signature_give_a_flag_that_is_saved(monkeypatch, tmp_path):
    monkeypatch.setitem(
        OPTIONS, "colour_count", Option(None, lambda _, value: value, ("extras", int, "N", "some help"))
    )
    signature = inspect.signature(fastba.allocate)
    added = inspect.Parameter("colour_count", inspect.Parameter.KEYWORD_ONLY, default=None)
    with_it = signature.replace(parameters=[*signature.parameters.values(), added])
    monkeypatch.setattr(fastba.allocate, "__signature__", with_it, raising=False)
    assert main(["allocate", "--colour-count", "3", "--output", str(tmp_path / "out.json")]) == 0
    assert list(json.loads((tmp_path / "out.json").read_text())["settings"].items())[-1] == ("colour_count", 3)


def test_a_picture_says_when_a_setting_is_not_one_of_its_call():
    with pytest.warns(UserWarning, match="frontier has no argument budget_bits"):
        fastba.plot_frontier(np.eye(2), fastba.frontier(np.eye(2)), budget_bits=3)


def test_calls_with_the_same_options_and_shape_share_a_plan(rng):
    def plan(users=3, **options):
        link = Link.uplink(naive.gaussian(rng, 8, users))
        return job_of(link, snr_db=rng.random(), objective="sum_rate", weights=rng.random(users), **options).plan

    assert plan(budget_groups=[4, 4]) is plan(budget_groups=np.array([4, 4]))
    assert len({plan(), plan(), plan(4), plan(max_gap=0.1), plan(adc=Adc((1, 2)))}) == 4
    for effort in range(2, 300):
        plan(effort=effort)
    assert request._make_plan.cache_info().currsize <= 128


def test_threads_share_plans(rng):
    calls = [(Link.uplink(naive.uplink(rng, 24, 4)[0]), int(rng.integers(30, 36))) for _ in range(64)]

    def bits(call):
        return fastba.allocate(call[0], snr_db=-5, objective="sum_rate", total_bits=call[1]).bits.tolist()

    expected = list(map(bits, calls))
    request._make_plan.cache_clear()
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(bits, calls)) == expected


def test_a_matrix_that_changes_in_place_is_seen_to_change(rng):
    h, combiner, noise = naive.gaussian(rng, 20, 2), np.linalg.qr(naive.gaussian(rng, 20, 20))[0], np.eye(20)
    first = Link.uplink(h, combiner=combiner, extra_noise=noise)
    before = fastba.allocate(first, objective="sum_rate").value
    for matrix, place, change in (combiner, (19, 18), 0.5), (noise, (19, 19), 9.0):
        matrix[place] += change
        found = fastba.allocate(Link.uplink(h, combiner=combiner, extra_noise=noise), objective="sum_rate")
        # Batches of matrices are not remembered.
        afresh = fastba.allocate(Link.uplink(h, combiner=[combiner], extra_noise=[noise]), objective="sum_rate")
        assert found.value == pytest.approx(afresh.value[0], rel=1e-12)
        assert found.value != pytest.approx(before)
    assert fastba.allocate(first, objective="sum_rate").value == before
    noise[0, 0] = -1
    with pytest.raises(ValueError, match="positive semidefinite"):
        Link.uplink(h, extra_noise=noise)


def test_a_matrix_that_comes_again_is_not_decomposed_again(rng, monkeypatch):
    root, combiner = naive.gaussian(rng, 2, 20, 20)
    for link in {"combiner": combiner}, {"extra_noise": root @ naive.hermitian(root)}:
        fastba.allocate(Link.uplink(naive.gaussian(rng, 20, 2), **link), objective="sum_rate", effort=0.01)
        with monkeypatch.context() as patch:
            patch.setattr(np.linalg, "eigh", lambda *_: pytest.fail("the matrix was decomposed again"))
            fastba.allocate(Link.uplink(naive.gaussian(rng, 20, 2), **link), objective="sum_rate", effort=0.01)


@pytest.mark.parametrize("antennas", [64, 65])
def test_the_dft_is_the_same_by_its_matrix_and_by_the_fft(rng, antennas):
    link = Link.uplink(h := naive.gaussian(rng, antennas, 3), combiner="dft")
    np.testing.assert_allclose(as_receiver(link, None).signals().effective[0, 0], naive.hermitian(link.combiner) @ h)


def test_many_draws_on_antennas_are_not_copied():
    receiver = as_receiver(Link.uplink(fastba.cell_free_channel(3000, seed=0)), None)
    assert np.shares_memory(receiver.signals().effective, receiver.channel)


def test_calls_work_under_a_debugger():
    def trace(frame, *_):
        return trace if frame.f_locals is not None else None

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        assert fastba.allocate([[2.0, 0], [0, 1]], method="uniform").bits.tolist() == [2, 2]
    finally:
        sys.settrace(before)
