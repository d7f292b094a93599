"""The greedy baseline, against one that looks every upgrade up in a table of all allocations."""

import numpy as np
import pytest

import fastba
from fastba import Adc, Link
from fastba._allocation.solving import answer_baselines
from fastba._request.request import make_request

from .. import brute_force, naive
from ..properties.generator import Case, by_bits, draw_budget


def random_case(rng):
    """Random values leave no ties, so there is just one greedy way."""
    channel, kind = naive.gaussian(rng, 2, 4, 4) * rng.exponential(1, (4, 1)), rng.integers(4)
    link = [
        Link(channel),
        Link.uplink(channel[..., :2]),
        Link.uplink(
            channel[..., :2], interferers=channel[..., 2:3], extra_noise=brute_force.covariance(rng, 4, "full")
        ),
        Link.uplink(channel[..., :2], serving=[[1, 0], [1, 1], [1, 1], [0, 1]]),
    ][kind]
    adc, tied = (
        Adc((1, 2, 3, 5), power_watts=np.cumsum(rng.integers(1, 9, 4)) / 1000 if rng.integers(2) else None),
        rng.choice([1, 1, 2]),
    )
    lowest = rng.choice([1, 1, 2], 4 // tied).repeat(tied)
    options = {"snr_db": 10, "adc": adc, "bit_groups": tied, "same_bits": bool(rng.integers(2)), "min_bits": lowest}
    allocations = brute_force.allocations(4, adc.bits, tied)
    weights = rng.uniform(0.5, 2, link.streams) if rng.random() < 0.3 else None
    return Case(link, False, options, weights, allocations[(allocations >= lowest).all(axis=1)])


def greedy_way(case, merit, costs, most_levels=9):
    """The places of the allocations on the way."""
    levels = np.searchsorted(case.options["adc"].bits, case.allocations[:, :: case.options["bit_groups"]])
    way = [0]
    while True:
        rise = levels - levels[way[-1]]
        ups = np.flatnonzero((rise >= 0).all(axis=1) & (np.count_nonzero(rise, axis=1) == 1))
        if not len(ups := ups[rise[ups].sum(axis=1) <= most_levels]):
            return way
        way.append(ups[np.argmax((merit[ups] - merit[way[-1]]) / (costs[ups] - costs[way[-1]]))])


def test_every_objective_and_its_efficiency(rng):
    for _ in range(400):
        budget, case = draw_budget(rng, random_case(rng))
        objective, adc = str(rng.choice(case.objectives())), case.options["adc"]
        costs = by_bits(adc, adc.bits if "total_bits" in budget else adc.power_watts)[case.allocations].sum(axis=1)
        options = case.options | budget | {"objective": objective, "weights": case.weights, "method": "greedy"}
        result, tables = fastba.allocate(case.link, **options), case.tables()
        levels = 1 if objective == "min_rate" and case.link.streams == 4 else 9  # for streams that do not interfere
        ways = [greedy_way(case, naive.SIGN[objective] * table[objective], costs, levels) for table in tables]
        assert result.value.ravel() == pytest.approx(
            [table[objective][way[-1]] for table, way in zip(tables, ways, strict=True)]
        )
        assert np.all(result.search == "greedy") and not result.optimal.any() and np.isnan(result.gap).all()
        if naive.SIGN[objective] > 0:
            best = [
                (table[objective] / (0.02 + case.watts))[way].max() for table, way in zip(tables, ways, strict=True)
            ]
            assert fastba.most_efficient(case.link, 0.02, **options).value.ravel() == pytest.approx(best)


def test_it_ends_as_soon_as_the_targets_are_reached(rng):
    for _ in range(30):
        case = random_case(rng)
        case.options["same_bits"] = True
        (table,) = case.tables()
        targets = 0.8 * table["rates"][-1]
        way = greedy_way(case, np.minimum(table["rates"] / targets, 1).sum(axis=1), case.watts)
        first = next(place for place in way if (table["rates"][place] >= targets).all())
        request = make_request({"link_or_channel": case.link, "streams": None, "rates": targets, **case.options})
        assert answer_baselines(request)["greedy"].value == pytest.approx(case.watts[first])


def test_it_reaches_targets_from_chains_that_are_all_off():
    arguments = {
        "link_or_channel": Link.uplink(fastba.cell_free_channel(seed=0)),
        "streams": None,
        "adc": Adc(range(9)),
    }
    baselines = answer_baselines(make_request(arguments | {"rates": 2}))
    assert 0 < baselines["greedy"].value < baselines["uniform"].value


def test_a_batch_may_mix_separable_and_coupled_channels(rng):
    channels = [np.eye(6, 2) * [3, 1], naive.gaussian(rng, 6, 2), np.zeros((6, 2))]
    batch = fastba.allocate(Link.uplink(channels), method="greedy", adc=Adc(range(4)))
    assert batch.bits.tolist() == [
        fastba.allocate(Link.uplink(h), method="greedy", adc=Adc(range(4))).bits.tolist() for h in channels
    ]


def test_a_report_leaves_out_a_slow_one(rng):
    def names(chains):
        link = Link.uplink(naive.gaussian(rng, chains, 4), extra_noise=brute_force.covariance(rng, chains, "full"))
        return list(answer_baselines(make_request({"link_or_channel": link, "streams": None})))

    assert (names(16), names(400)) == (["mmsqe", "uniform", "greedy"], ["mmsqe", "uniform"])
