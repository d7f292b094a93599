"""The tables that the commands print."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._allocation.api import stream_rates
from .._allocation.result import Allocation
from .._model.adc import Adc
from .._model.link import Link, as_receiver
from .._objectives import OBJECTIVES
from .._types import Array, Floats
from .options import make_adc
from .output import table

_MOST_LISTED = 24  # chains; with more, the report counts the chains at each resolution
_PER_LINE = 32
_CLOSABLE_GAP = 0.02


def _number(value: Any) -> str:
    return "-" if np.isnan(value) else f"{float(value):.6g}"


def _percent(gap: Any) -> str:
    return "-" if np.isnan(gap) else "0" if gap == 0 else f"{100 * float(gap):.2g}%" if gap < 0.995 else f"{gap:.0%}"


def _bits_column(allocations: list[Array]) -> list[str]:
    """A heading, then each allocation's bits, or how many chains it has at each resolution."""
    if allocations[0].size <= _MOST_LISTED:
        return ["bits", *(" ".join(map(str, bits.ravel())) for bits in allocations)]
    used = np.unique(allocations)
    counts = ("/".join(str(np.count_nonzero(bits == b)) for b in used) for bits in allocations)
    return [f"chains at {'/'.join(map(str, used))} bits", *counts]


def _by_chain(title: str, cells: list[str], per_line: int) -> str:
    """One cell for each chain, in lines that start with their first chain's number."""
    if len(cells) <= min(per_line, _MOST_LISTED):
        return f"{title}: {' '.join(cells)}"
    lines = [[f"{k + 1}:", " ".join(cells[k : k + per_line])] for k in range(0, len(cells), per_line)]
    return f"{title}:\n{table(lines, (1,))}"


def _columns(objective: str, label: str, results: list[Allocation]) -> dict[str, str]:
    """By heading, the fields to show: the objective, then those others that are defined."""
    goal, columns = OBJECTIVES[objective], {"capacity (bit/s/Hz)": "capacity", "MSE": "mse"}
    if not np.isnan(results[0].kf).all():
        columns["K_f"] = "kf"
    if goal.field != "value":
        return columns
    return {f"{label} (bit/s/Hz)" if goal.sign > 0 else label: "value"} | columns


def with_live_rates(
    link: Link, options: argparse.Namespace, results: dict[str, Allocation]
) -> tuple[str, dict[str, Allocation]]:
    """The objective's label and the results. Where a dead stream makes the least rate 0, the others' stands for it."""
    if options.objective != "min_rate" or (heard := as_receiver(link, None).heard()).all():
        return OBJECTIVES[options.objective].label, results
    settings = {"snr_db": options.snr_db, "adc": make_adc(options), "model": getattr(options, "model", "diagonal")}
    live = heard.reshape(*link.batch_shape, -1)
    rates = {name: stream_rates(link, each.bits, **settings) for name, each in results.items()}
    least = {name: each.min(axis=-1, where=live, initial=each.max()) for name, each in rates.items()}
    return "least live rate", {name: replace(each, value=least[name]) for name, each in results.items()}


def chains(link: Link, result: Allocation, adc: Adc) -> str:
    """Each chain of one channel."""
    bits, receiver = result.bits.ravel().tolist(), as_receiver(link, None)
    if len(bits) > _MOST_LISTED:
        return _by_chain("bits by chain", [str(b).rjust(len(str(max(bits)))) for b in bits], _PER_LINE)
    gains = (receiver.spectrum() if receiver.is_ideal else np.sqrt(receiver.signals().power.mean(axis=-2))).ravel()
    watts, rows = dict(zip(adc.bits, adc.power_watts, strict=True)), [["chain", "gain", "bits", "power (mW)"]]
    for k, b in enumerate(bits):
        rows.append([str(k + 1), f"{gains[k]:.4g}" if gains[k] else "dead", str(b), f"{1e3 * watts[b]:.3f}"])
    return table(rows, ())


def allocations(heading: str, results: dict[str, Allocation], objective: str, label: str) -> str:
    """A line for each allocation of one channel, with a column of gaps if any is open."""
    columns = _columns(objective, label, list(results.values()))
    with_gaps = any((r.gap > 0).any() for r in results.values())
    bits_heading, *bits = _bits_column([result.bits for result in results.values()])
    rows = [[heading, bits_heading, *columns, "power (mW)", *["gap"] * with_gaps]]
    for (name, result), shown in zip(results.items(), bits, strict=True):
        values = [_number(getattr(result, field).item()) for field in columns.values()]
        power, gap = f"{1e3 * result.power_watts.item():.3f}", _percent(result.gap.item())
        rows.append([name, shown, *values, power, *[gap] * with_gaps])
    return table(rows, (0, 1))


def batch(results: dict[str, Allocation], objective: str, label: str) -> str:
    """A summary of each way of allocating. A mean MSE would follow the one worst channel, so that is a median."""
    columns, first = _columns(objective, label, list(results.values())), next(iter(results.values()))
    summaries: dict[str, Callable[[Floats], Any]] = {"mse": np.median}
    rows = [
        [
            "allocation",
            *(f"{'median' if f in summaries else 'mean'} {h}" for h, f in columns.items()),
            "mean power (mW)",
        ]
    ]
    for name, result in results.items():
        values = [_number(summaries.get(field, np.mean)(getattr(result, field))) for field in columns.values()]
        rows.append([name, *values, f"{1e3 * result.power_watts.mean():.3f}"])
    means = first.bits.reshape(-1, first.bits.shape[-1]).mean(axis=0)
    lines = [table(rows), "", _by_chain("mean bits by chain", [f"{mean:.2f}" for mean in means], _PER_LINE // 2)]
    if dead := int(np.isinf(first.mse).sum()):
        lines.append(f"{dead:,} of {first.mse.size:,} channels have an infinite MSE, from a stream that is dead or off")
    return "\n".join(lines)


def _searches(result: Allocation) -> str:
    """Which searches settled the rows, and how much work they did."""
    names, counts = np.unique(result.search, return_counts=True)
    listed = (
        names[0] if len(names) == 1 else ", ".join(f"{name} for {n:,}" for name, n in zip(names, counts, strict=True))
    )
    steps = f", {np.mean(result.work):,.0f} steps{' each on average' * (result.work.size > 1)}"
    return f"search: {listed}{steps * bool(result.work.any())}"


def proof(result: Allocation, objective: str) -> str:
    """What is proven about a search's result, and how."""
    return f"{_verdict(result, objective)}\n{_searches(result)}"


def _verdict(result: Allocation, objective: str) -> str:
    count, open_gaps = result.gap.size, np.extract(~result.optimal, result.gap)
    if len(open_gaps) == 0:
        return "proven optimal (gap 0)" if count == 1 else f"all {count:,} proven optimal (gap 0)"
    if np.median(open_gaps) <= _CLOSABLE_GAP:
        advice = "a higher --effort narrows it"
    else:
        advice = "a gap this wide is mostly the bound's, and more effort hardly narrows it"
    if count == 1:
        limit = f"{'above' if OBJECTIVES[objective].sign > 0 else 'below'} {_number(result.bound.item())}"
        return f"gap {_percent(open_gaps[0])}: no allocation's {OBJECTIVES[objective].label} is {limit}; {advice}"
    return (
        f"{count - len(open_gaps):,} of {count:,} proven optimal; the others' gap is {_percent(np.median(open_gaps))} "
        f"in the median and at most {_percent(open_gaps.max())}; {advice}"
    )


def rates(who: str, by_allocation: dict[str, Floats]) -> str:
    """Each user's or stream's rate behind a linear MMSE receiver; over a batch, its mean."""
    flat = [each.reshape(-1, each.shape[-1]) for each in by_allocation.values()]
    title = f"{'mean ' * (len(flat[0]) > 1)}rate of each {who} (bit/s/Hz), behind a linear MMSE receiver:"
    means = np.array([each.mean(axis=0) for each in flat]).T
    rows = [[who, *by_allocation], *([str(k + 1), *(f"{rate:.4f}" for rate in row)] for k, row in enumerate(means))]
    return f"{title}\n{table(rows, ())}"
