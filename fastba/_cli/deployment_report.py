"""The parts of a report about the hardware, its groups, and rate targets."""

import numpy as np

from .._allocation.result import Allocation
from .._allocation.solving import rates_of
from .._model.budgets.budget import Budget
from .._objectives.power import REACHED
from .._request.request import Request
from .._tables import table
from .._types import Ints
from .output import listed
from .report import in_lines, who

_MOST_BLOCKS = 24  # with more, a block gets a cell and not a line


def describe_hardware(request: Request) -> str:
    adc = request.adc

    def limit(word: str, bits: int | tuple[int, ...] | None) -> str | None:
        return None if bits is None else f"at {word} {listed(bits) if isinstance(bits, tuple) else bits} bits"

    details = [
        f"resolutions {' '.join(map(str, adc.bits))}",
        adc.quantizer == "uniform" and "uniform quantisers",
        adc.converters == 2 and "an ADC on I and on Q",
        adc.chain_watts and f"{1e3 * adc.chain_watts:g} mW more for each chain that is on",
        limit("least", request.min_bits),
        limit("most", request.max_bits),
        request.bit_groups and f"one resolution for each {request.bit_groups} chains",
        request.same_bits and "the same bits throughout",
    ]
    return ", ".join([request.describe_budget(), *(str(each) for each in details if each)])


def spending(budget: Budget, bits: Ints) -> str:
    """What each block spends of its budget; over a batch, on average."""
    tied, parts = budget.blocks
    scale, unit = (1.0, "bits") if budget.counts_bits else (1e3, "mW")
    prices, flat = np.zeros(max(budget.adc.bits) + 1), bits.reshape(-1, bits.shape[-1])
    prices[list(budget.adc.bits)] = budget.prices
    edges = np.cumsum([0, *(tied * part.costs.chains for part in parts)])
    spent = [f"{scale * each:.4g}" for each in np.add.reduceat(prices[flat].mean(axis=0), edges[:-1])]
    allowed = [f"{scale * tied * part.amount:.4g}" for part in parts]
    title = f"{'mean ' * (len(flat) > 1)}spent ({unit})"
    if len(parts) > _MOST_BLOCKS:
        return in_lines(f"{title}/budget by block", [f"{a}/{b}" for a, b in zip(spent, allowed, strict=True)], 10)
    rows = [[k + 1, f"{edges[k] + 1}-{edges[k + 1]}", spent[k], allowed[k]] for k in range(len(parts))]
    return table([["block", "chains", title, f"budget ({unit})"], *rows], ())


def misses(request: Request, result: Allocation) -> str:
    """Who falls short of their rate, under the model that is shown."""
    targets, name = request.stream_weights, who(request)
    assert targets is not None
    rates = rates_of(request.replace(bits=result.bits))
    short = (rates < REACHED * targets).reshape(-1, request.receiver.streams)
    rate = "mean rate" if request.same_bits else "rate"
    if not short.any():
        return f"every {name} reaches its {rate}" + f" in all {len(short):,} channels" * (len(short) > 1)
    why = "even with the highest resolution" + " under the correlated model" * (request.model == "correlated")
    numbers = np.flatnonzero(short.any(axis=0))
    if len(short) == 1:
        subject = (
            f"{name}s {listed((numbers + 1).tolist())} miss their {rate}s"
            if len(numbers) > 1
            else f"{name} {numbers[0] + 1} misses its {rate}"
        )
        return f"{subject}, {why}"
    failed, counts = np.count_nonzero(short.any(axis=1)), short.sum(axis=0)
    by_stream = listed([f"{name} {k + 1} in {counts[k]:,}" for k in numbers])
    return f"outage: {failed:,} of {len(short):,} channels ({failed / len(short):.1%}) miss a rate, {why}: {by_stream}"
