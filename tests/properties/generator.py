"""One seeded generator of small problems. It draws every option independently, so any two can meet."""

from typing import NamedTuple

import numpy as np

from fastba import Adc, Link

from .. import brute_force, naive


def _channel(rng, shape, separable):
    """Random, written by hand, or separable: each chain then hears one stream. Some subcarriers may be empty."""
    *leading, rx, tx = shape
    channel, kind = (
        naive.gaussian(rng, *shape) * rng.exponential(1, (rx, 1)),
        rng.choice(["random", "hand", "diagonal"]),
    )
    if separable or kind == "diagonal":
        gains = rng.choice([0.1, 1, 1, 2, 9], (*leading, 1, tx)) * rng.choice([1, rng.random()])
        channel = (gains * np.eye(rx, tx))[..., rng.permutation(rx), :] + 0j
    elif kind == "hand":
        channel[rng.integers(len(channel))] = naive.by_hand(rng, rx, tx)
    if len(leading) > 1 and rng.integers(2):
        channel[rng.random(leading) < 0.4] = 0
    return channel


def _link(rng, separable):
    """A batch of links of any kind, and whether their means skip empty subcarriers."""
    chains, draws = int(rng.choice([2, 4, 4, 2 if separable else 6])), int(rng.integers(1, 4))
    kind = "uplink" if separable else rng.choice(["uplink", "uplink", "uplink", "dft", "general", "ideal", "hybrid"])
    band = [(), (), (2,), (5,)][rng.integers(4)]
    rx, tx = (chains, int(rng.integers(1, 5))) if kind in ("uplink", "dft") else (6, 6 if kind != "general" else 2)
    tx = rx if separable else tx
    shape = draws, *band, rx, tx
    channel = naive.gaussian(rng, *shape) if kind == "hybrid" else _channel(rng, shape, separable)
    options = {"wideband": bool(band), "skip_empty_subcarriers": bool(band) and bool(rng.integers(2))}
    if rng.random() < 0.3 and not separable:
        options["interferers"] = 3 * naive.gaussian(
            rng, *[(), shape[:-2]][rng.integers(2)], rx, rng.choice([0, 1, 2, 7])
        )
    if rng.random() < 0.3:
        kinds = ["diagonal"] if separable else ["diagonal", "low rank", "blocks", "full"]
        each = [brute_force.covariance(rng, rx, k) for k in rng.choice(kinds, draws)]
        options["extra_noise"] = each if rng.integers(2) else each[0]
    if kind in ("ideal", "hybrid") and len(options) == 2 and rng.integers(2):
        options["adc_input"] = "paper"
    if kind == "ideal":
        link = Link(channel, chains, **options)
    elif kind == "hybrid":
        link = Link.hybrid(channel, min(chains, 3), rf_chains=chains, **options)
    else:
        combiner = {"uplink": None, "dft": "dft", "general": naive.gaussian(rng, rx, chains)}[kind]
        if not separable and rng.random() < 0.35:
            rows = rng.choice([chains, chains // 2])
            options["serving"] = rng.random((*[(), (draws,)][rng.integers(2)], rows, tx)) < rng.choice([0.4, 0.8])
        link = Link.uplink(channel, combiner=combiner, **options)
    return link, options["skip_empty_subcarriers"]


def _adc(rng):
    """The 2^b law, or a datasheet with equal powers, with dominated resolutions, or with powers that share no unit."""
    bits = np.array([[0, 1, 2, 3], [1, 2, 4], [0, 3], [0, 2, 8], [1, 2, 3, 5]][rng.integers(5)])
    kind, datasheet = rng.choice(["law", "law", "equal", "dominated", "incommensurable"]), {}
    if kind == "equal":
        datasheet["power_watts"] = np.sort(rng.integers(1, 4, len(bits))) * (bits > 0)
    elif kind == "dominated":
        datasheet["power_watts"] = rng.integers(1, 6, len(bits)) * (bits > 0) / 1000
    elif kind == "incommensurable":
        datasheet["power_watts"] = naive.STEPS[bits] ** 0.5 * rng.uniform(0.4, 1.6, len(bits))
    if len(bits) > 3 and rng.random() < 0.3:  # one resolution is no better than the one below it
        datasheet["distortion"] = naive.F[bits]
        datasheet["distortion"][2] = datasheet["distortion"][1] * rng.choice([1, 1.5])
    return Adc(bits.tolist(), chain_watts=rng.choice([0, 0, 0, 494e-6, 0.003]), **datasheet)


def _ranges(rng, adc, chains, tied):
    """`min_bits` and `max_bits`: neither, one or both. They leave each group of chains a resolution."""
    lowest, highest = np.sort(rng.choice(adc.bits, (2, chains // tied)), axis=0).repeat(tied, axis=1)
    if rng.random() < 0.25:
        lowest, highest = lowest[0], highest[0]
    lowest = lowest * (rng.random(np.shape(lowest)) < 0.7)
    return {name: bits for name, bits in (("min_bits", lowest), ("max_bits", highest)) if rng.random() < 0.25}


def by_bits(adc, values):
    """One value for each of the converter's resolutions, as a table that bits can index."""
    table = np.full(17, np.nan)
    table[list(adc.bits)] = values
    return table


class Case(NamedTuple):
    link: Link
    skips_empty: bool
    options: dict  # those that every question takes
    weights: np.ndarray | None
    allocations: np.ndarray  # all that the hardware allows, whatever they cost

    @property
    def watts(self):
        """The power of each of the `allocations`."""
        return by_bits(self.options["adc"], self.options["adc"].power_watts)[self.allocations].sum(axis=1)

    def tables(self):
        """The figures of the `allocations`: for each draw, or with `same_bits` once for all of them."""
        adc, snr_db = self.options["adc"], np.broadcast_to(self.options["snr_db"], self.link.batch_shape)
        with np.errstate(divide="ignore"):
            ratio = by_bits(adc, np.divide(adc.distortion, np.subtract(1, adc.distortion)))
        each = [
            brute_force.figures(self.link, draw, self.allocations, snr, self.weights, ratio, self.skips_empty)
            for draw, snr in enumerate(snr_db)
        ]
        return [brute_force.over_draws(each, self.weights)] if self.options["same_bits"] else each

    def place(self, bits):
        """Where some bits are among the `allocations`. They must be there."""
        (place,) = np.flatnonzero((self.allocations == bits).all(axis=1))
        return place

    def objectives(self):
        is_by_stream = self.weights is not None or self.link.serving is not None
        return ["sum_rate", "min_rate", "lmmse"] if is_by_stream else list(naive.SIGN)

    def draw_start(self, rng):
        """One allocation for each result, or one for all."""
        shape = () if self.options["same_bits"] or rng.integers(2) else self.link.batch_shape
        return self.allocations[rng.integers(len(self.allocations), size=shape)]


def draw_case(rng, separable=False):
    """A `separable` case is one that needs no search. Such cases are quick to try, and otherwise rare."""
    (link, skips_empty), adc, tied = _link(rng, separable), _adc(rng), int(rng.choice([1, 1, 2]))
    weights, snr_db = rng.choice([0, 0.01, 1, 1, 2.5], link.streams), rng.choice([-10.0, 5, 20], link.batch_shape)
    options = {
        "snr_db": snr_db if rng.random() < 0.3 else snr_db[0],
        "adc": adc,
        "bit_groups": tied if tied > 1 else None,
        "same_bits": bool(rng.integers(2)),
    }
    options |= _ranges(rng, adc, link.chains, tied)
    allocations = brute_force.allocations(link.chains, adc.bits, tied)
    in_range = (allocations >= options.get("min_bits", 0)) & (allocations <= options.get("max_bits", 16))
    allocations = allocations[in_range.all(axis=1)]
    return Case(link, skips_empty, options, weights if weights.any() and rng.random() < 0.3 else None, allocations)


def draw_budget(rng, case):
    """The options of a budget, and the case with only the allocations that fit it. Some cost just as much as it."""
    chains, adc, counts_bits = case.link.chains, case.options["adc"], bool(rng.integers(2))
    sizes = [[chains], [chains], [2] * (chains // 2), [2, chains - 2][: chains // 2]][rng.integers(4)]
    costs = by_bits(adc, adc.bits if counts_bits else adc.power_watts)[case.allocations]
    spent = np.add.reduceat(costs, np.cumsum([0, *sizes[:-1]]), axis=1)
    amounts = spent[rng.integers(len(spent), size=2)].min(axis=0) * rng.choice([1, 1.13], len(sizes))
    budget = {"total_bits" if counts_bits else "budget_watts": amounts if sizes[1:] else amounts[0]}
    fitting = case.allocations[(spent <= amounts * (1 + 1e-9)).all(axis=1)]
    return budget | {"budget_groups": sizes if sizes[1:] else None}, case._replace(allocations=fitting)
