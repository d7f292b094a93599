"""The tables that the commands print."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._allocation.result import Allocation
from .._allocation.solving import live_value, rates_of
from .._objectives import Objective
from .._objectives.power import POWER
from .._request.request import Request
from .._tables import number, percent, table
from .._types import Array, Bools, Floats

_MOST_LISTED = 24  # chains; with more, the report counts the chains at each resolution
_PER_LINE = 32
_CLOSABLE_GAP = 0.02


def _bits_column(allocations: list[Array]) -> list[str]:
    """A heading, then each allocation's bits, or how many chains it has at each resolution."""
    if allocations[0].size <= _MOST_LISTED:
        return ["bits", *(" ".join(map(str, bits.ravel())) for bits in allocations)]
    used = np.unique(allocations)
    counts = ("/".join(str(np.count_nonzero(bits == b)) for b in used) for bits in allocations)
    return [f"chains at {'/'.join(map(str, used))} bits", *counts]


def in_lines(title: str, cells: list[str], per_line: int) -> str:
    """Cells in lines that each start with their first cell's number."""
    if len(cells) <= min(per_line, _MOST_LISTED):
        return f"{title}: {' '.join(cells)}"
    lines = [[f"{k + 1}:", " ".join(cells[k : k + per_line])] for k in range(0, len(cells), per_line)]
    return f"{title}:\n{table(lines, (1,))}"


def _columns(goal: Objective, label: str, results: list[Allocation]) -> dict[str, str]:
    """By heading, the fields to show: the objective, then those others that are defined."""
    columns = {"capacity (bit/s/Hz)": "capacity", "MSE": "mse"}
    if not np.isnan(results[0].kf).all():
        columns["K_f"] = "kf"
    if goal.field != "value" or goal is POWER:
        return columns
    return {f"{label} ({goal.unit})" if goal.sign > 0 else label: "value"} | columns


def who(request: Request) -> str:
    return "user" if request.receiver.is_uplink else "stream"


def _rates(request: Request, result: Allocation) -> Floats:
    return rates_of(request.replace(bits=result.bits))


def with_live_rates(request: Request, results: dict[str, Allocation]) -> tuple[str, dict[str, Allocation]]:
    """The objective's label and the results. Where a dead stream makes the least rate 0, the others' stands for it."""
    if request.objective != "min_rate" or (heard := request.heard()).all():
        return request.goal.label, results
    label = request.goal.label.replace("least", "least live")
    return label, {name: replace(each, value=live_value(request, each, heard)) for name, each in results.items()}


def chains(request: Request, result: Allocation) -> str:
    """Each chain of one allocation. Its gain is the root of its mean power, if the bits are for many channels."""
    bits, receiver, adc = result.bits.ravel().tolist(), request.receiver, request.adc
    if len(bits) > _MOST_LISTED:
        return in_lines("bits by chain", [str(b).rjust(len(str(max(bits)))) for b in bits], _PER_LINE)
    power = receiver.spectrum() ** 2 if receiver.is_ideal else receiver.signals().power
    gains = np.sqrt(power.reshape(-1, len(bits)).mean(axis=0))
    watts, rows = dict(zip(adc.bits, adc.power_watts, strict=True)), [["chain", "gain", "bits", "power (mW)"]]
    for k, b in enumerate(bits):
        rows.append([str(k + 1), f"{gains[k]:.4g}" if gains[k] else "dead", str(b), f"{1e3 * watts[b]:.3f}"])
    return table(rows, ())


def allocations(heading: str, results: dict[str, Allocation], goal: Objective, label: str) -> str:
    """A line for each allocation of one channel, with a column of gaps if any is open."""
    columns = _columns(goal, label, list(results.values()))
    with_gaps = any((r.gap > 0).any() for r in results.values())
    bits_heading, *bits = _bits_column([result.bits for result in results.values()])
    rows = [[heading, bits_heading, *columns, "power (mW)", *["gap"] * with_gaps]]
    for (name, result), shown in zip(results.items(), bits, strict=True):
        values = [number(getattr(result, field).item()) for field in columns.values()]
        power, gap = f"{1e3 * result.power_watts.item():.3f}", percent(result.gap.item())
        rows.append([name, shown, *values, power, *[gap] * with_gaps])
    return table(rows, (0, 1))


def batch(results: dict[str, Allocation], goal: Objective, label: str, served: Bools) -> str:
    """A summary of each way of allocating, over the `served` channels. A mean MSE would follow the worst channel."""
    columns, first = _columns(goal, label, list(results.values())), next(iter(results.values()))
    summaries: dict[str, Callable[[Floats], Any]] = {"mse": np.median}
    headings = (f"{'median' if field in summaries else 'mean'} {heading}" for heading, field in columns.items())
    rows = [["allocation", *headings, "mean power (mW)"]]
    for name, result in results.items():
        values = [number(summaries.get(field, np.mean)(getattr(result, field)[served])) for field in columns.values()]
        rows.append([name, *values, f"{1e3 * result.power_watts[served].mean():.3f}"])
    means, mse = first.bits[served].mean(axis=0), first.mse[served]
    lines = [table(rows), "", in_lines("mean bits by chain", [f"{mean:.2f}" for mean in means], _PER_LINE // 2)]
    if not served.all():
        outages = f"the other {np.count_nonzero(~served):,} are outages, in which no bits reach the rates"
        lines.insert(0, f"over the {np.count_nonzero(served):,} channels that can be served; {outages}:")
    if dead := int(np.isinf(mse).sum()):
        lines.append(f"{dead:,} of {mse.size:,} channels have an infinite MSE, from a stream that is dead or off")
    return "\n".join(lines)


def _searches(result: Allocation) -> str:
    """Which searches settled the rows, and how much work they did."""
    names, counts = np.unique(result.search, return_counts=True)
    listed = (
        names[0] if len(names) == 1 else ", ".join(f"{name} for {n:,}" for name, n in zip(names, counts, strict=True))
    )
    steps = f", {np.mean(result.work):,.0f} steps{' each on average' * (result.work.size > 1)}"
    return f"search: {listed}{steps * bool(result.work.any())}"


def proof(result: Allocation, goal: Objective) -> str:
    """What is proven about a search's result, and how."""
    return f"{_verdict(result, goal)}\n{_searches(result)}"


def _verdict(result: Allocation, goal: Objective) -> str:
    count, open_gaps = result.gap.size, np.extract(~result.optimal, result.gap)
    if goal is POWER and np.isinf(result.value).all():
        return "no allocation reaches the rates, so the highest resolution is shown"
    if np.isnan(result.gap).all():
        return "nothing is proven under the correlated model"
    if len(open_gaps) == 0:
        return "proven optimal (gap 0)" if count == 1 else f"all {count:,} proven optimal (gap 0)"
    if np.median(open_gaps) <= _CLOSABLE_GAP:
        advice = "a higher --effort narrows it"
    else:
        advice = "the bound is loose on problems like this; a higher --effort may find slightly better bits"
    if count == 1:
        limit = f"{'above' if goal.sign > 0 else 'below'} {number(result.bound.item())}"
        limit += " W and reaches the rates" * (goal is POWER)
        return f"gap {percent(open_gaps[0])}: no allocation's {goal.label} is {limit}; {advice}"
    return (
        f"{count - len(open_gaps):,} of {count:,} proven optimal; the others' gap is {percent(np.median(open_gaps))} "
        f"in the median and at most {percent(open_gaps.max())}; {advice}"
    )


def rates(request: Request, compared: dict[str, Allocation]) -> str:
    """Each user's or stream's rate behind a linear MMSE receiver; over a batch, its mean."""
    flat = {
        name: _rates(request.replace(same_bits=False), each).reshape(-1, request.receiver.streams)
        for name, each in compared.items()
    }
    columns = {name: [f"{rate:.4f}" for rate in each.mean(axis=0)] for name, each in flat.items()}
    if (given := request.stream_weights) is not None:
        columns = {"weight" if request.rates is None else "target": [f"{each:g}" for each in given], **columns}
    is_mean = len(next(iter(flat.values()))) > 1
    title = f"{'mean ' * is_mean}rate of each {who(request)} (bit/s/Hz), behind a linear MMSE receiver:"
    rows = ([k + 1, *row] for k, row in enumerate(zip(*columns.values(), strict=True)))
    return f"{title}\n{table([[who(request), *columns], *rows], ())}"
