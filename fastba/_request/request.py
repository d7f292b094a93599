"""A link with the checked options of one call: the only input of everything below the public functions."""

import math
import reprlib
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from .. import _checks
from .._batches import rows, rows_per_block, spans
from .._kernels.coupled.goals import MOST_EFFICIENT, MOST_SCORE
from .._lazy import lazy
from .._limits import MAX_POOLED
from .._model.adc import checked_bits, lookup, lookup_index
from .._model.budgets.budget import named_budget
from .._model.budgets.groups import ample_watts, grouped_budget
from .._model.budgets.ranges import as_bits, cheapest_options, power_rises_with_cost, with_ranges
from .._model.figures.distortion import is_correlated
from .._model.link import as_receiver
from .._model.links.problem import Problem
from .._model.links.receiver import LinkShape, Receiver
from .._objectives import Objective, find_objective
from .._objectives.power import POWER
from .._progress import spans_with_progress
from .._solvers.plan import Limits, Plan
from .._types import Array, Bools, Floats, Ints
from .options import PER_ROW, CallOptions, check_options

Span = tuple[int, int]
LINK_ARGUMENTS = frozenset(("link_or_channel", "streams"))


def check_draws(count: int, entries_per_draw: int) -> None:
    if count * entries_per_draw > MAX_POOLED:
        raise ValueError(
            f"same_bits takes at most {MAX_POOLED // entries_per_draw:,} draws of this link, got {count:,}; "
            "choose the bits on a sample, and evaluate them on all"
        )


@lru_cache(maxsize=128)
def _make_plan(link: LinkShape, goal: Objective, draws: int, given: tuple[tuple[str, Any], ...]) -> Plan:
    options = CallOptions(dict(given))
    name, amounts = named_budget(options.budget_bits, options.budget_watts, options.total_bits)
    if goal.goal != MOST_SCORE and amounts is None:
        if options.budget_groups is not None:
            raise ValueError(
                f"budget_groups needs a budget for its blocks, got only budget_groups={options.budget_groups}"
            )
        name, amounts = "budget_watts", ample_watts(link.chains, options.adc)
    budget = grouped_budget(link.chains, options.adc, name, amounts, options.budget_groups, options.bit_groups or 1)
    is_efficiency = goal.goal == MOST_EFFICIENT
    keeps_dominated = is_efficiency and not power_rises_with_cost(budget)
    if keeps_dominated or options.min_bits is not None or options.max_bits is not None:
        budget = with_ranges(budget, options.min_bits, options.max_bits, keeps_dominated)
    if is_efficiency and options.other_watts == 0 and not as_bits(budget, cheapest_options(budget)).any():
        raise ValueError(
            "other_watts must be above 0 where every chain may be off, because the receiver could then draw no power "
            "at all; got 0"
        )
    limits = Limits(options.max_gap, options.effort, options.workers)
    return Plan(link, goal, budget, limits, options.method, draws, correlated=options.model == "correlated")


class Request(CallOptions):
    """It asks what `bits` achieve if it has some, or else for the least power if it has `rates`, or else for bits."""

    def __init__(self, receiver: Receiver, given: dict[str, Any]) -> None:
        super().__init__(given)
        self.receiver, self.link_shape = receiver, receiver.shape
        is_weighted, name = self.weights is not None, "weights" if self.rates is None else "rates"
        # The capacity and the MSE of given bits are those of decoding from all chains, even where there are clusters.
        link = self.link_shape if self.bits is None else self.link_shape._replace(largest_cluster=0)
        self.goal = find_objective(self.objective, link, is_weighted, self.other_watts) if self.rates is None else POWER
        self.correlated = "model" in given and is_correlated(self.model, receiver)

        shapes = {"channel": receiver.batch_shape, "snr_db": self.snr_db.shape}
        self.stream_weights: Floats | None = None  # the weights or the rate targets, (..., Ns)
        if name in given:
            self.stream_weights = _checks.per_stream(name, given[name], receiver.streams)
            shapes[name] = self.stream_weights.shape[:-1]
        if self.bits is not None:
            self.bits = checked_bits(self.bits, receiver.chains, self.adc)
            shapes["bits"] = self.bits.shape[:-1]
        if self.start is not None:
            self.start = checked_bits(self.start, receiver.chains, self.adc, "start")
            shapes["start"] = self.start.shape[:-1]
            if self.same_bits and shapes["start"]:
                raise ValueError(f"start must be one allocation with same_bits, got shape {self.start.shape}")
        self.batch = _checks.common_shape(**shapes)  # of the rows
        self.shape, self.draws = ((), math.prod(self.batch)) if self.same_bits else (self.batch, 1)  # of the results
        if self.same_bits:
            self._check_draws(name)

    def _check_draws(self, name: str) -> None:
        if self.draws == 0:
            raise ValueError(f"same_bits needs at least one channel, got a batch of shape {self.batch}")
        weights = self.stream_weights
        if (
            weights is not None
            and not self.goal.additive
            and (weights != weights.reshape(-1, weights.shape[-1])[0]).any()
        ):
            raise ValueError(
                f"{name} must be the same in every draw with same_bits, which compares them with each stream's mean "
                f"rate; got differing rows in shape {weights.shape}"
            )

    def replace(self, **changes: Any) -> "Request":
        kept = {name: value for name, value in self.given.items() if name not in changes}
        return Request(self.receiver, kept | check_options(changes))

    @property
    def has_budget(self) -> bool:
        """Where the goal counts power there is none unless one is given."""
        return self.goal.goal == MOST_SCORE or not self.given.keys().isdisjoint(
            ("budget_bits", "budget_watts", "total_bits")
        )

    def describe_budget(self) -> str:
        """For reports and titles."""
        if self.rates is not None:
            return "least power for the rates"
        budget, blocks = self.plan.budget, len(self.plan.budget.blocks.parts)
        amount = f"{budget.amount:,.6g} bits in all" if budget.counts_bits else f"{1e3 * budget.watts:.6g} mW"
        text = f"budget {amount}" + f" over {blocks:,} blocks" * (blocks > 1) if self.has_budget else "no budget"
        return text if self.other_watts is None else f"{text}, {self.other_watts:g} W for the rest of the receiver"

    @lazy
    def plan(self) -> Plan:
        given = tuple([item for item in self.given.items() if item[0] not in PER_ROW])
        return _make_plan(self.link_shape, self.goal, self.draws, given)

    def problem(self, span: Span) -> Problem:
        """That of a span of the flattened results."""
        weights, own_rows = self.stream_weights, (span[0] * self.draws, span[1] * self.draws)
        return self.receiver.problem(self.snr_db, self.batch, own_rows, self.workers, weights=weights, draws=self.draws)

    def spans(self, least_entries: int = 1) -> Iterator[Span] | list[Span]:
        """Blocks of the flattened results, for work that holds at least this many numbers for each."""
        if self.draws > 1:
            check_draws(self.draws, self.receiver.entries_per_row())
        if not self.shape:
            return [(0, 1)]
        covariances = 4 * self.receiver.subcarriers * self.receiver.chains**2 * self.correlated
        count, entries = math.prod(self.shape), max(self.receiver.entries_per_row(), covariances, least_entries)
        if self.progress and self.bits is None:  # only searches take long
            return spans_with_progress(count, rows_per_block(entries), "channel")
        return spans(count, entries)

    def given_bits(self, span: Span) -> Array:
        assert self.bits is not None
        return rows(self.bits, 1, self.shape, *span)

    def checked_start(self) -> Ints | None:
        """It is refused unless all of it fits."""
        if self.start is not None and not (fitting := self.plan.budget.fits(self.start)).all():
            place, budget = np.argwhere(~fitting)[0].tolist(), self.plan.budget
            bits, allowed = self.start[tuple(place)], f"{budget.amount:.6g} {'bits' if budget.counts_bits else 'W'}"
            spent = f"{bits.sum():g} bits in all, which draw {lookup(self.adc)[1, lookup_index(bits)].sum():.6g} W"
            raise ValueError(
                f"start must have the ADC's resolutions {list(self.adc.bits)}, and fit the budget of {allowed}, the "
                f"groups, min_bits and max_bits; got {reprlib.repr(bits.tolist())}{f' at start{place}' * bool(place)}: "
                f"{spent}"
            )
        return self.start

    def heard(self) -> Bools:
        """Whether each stream is alive: for each channel of the link, or with `same_bits` in any of them."""
        heard = self.receiver.heard()
        return np.asarray(heard.any(axis=0)) if self.same_bits else heard.reshape(*self.receiver.batch_shape, -1)


def make_request(arguments: dict[str, Any], *, borrow: bool = True) -> Request:
    """From the `locals()` of a public function, so that it cannot take an argument and then leave it out.

    With `borrow`, a bare channel is not copied, and the request must not outlive the call.
    """
    for name in "bits", "rates", "other_watts":  # where a function has these, they say what it does
        if arguments.get(name, 0) is None:
            raise TypeError(f"{name} must hold real numbers, got None")
    receiver = as_receiver(arguments["link_or_channel"], arguments["streams"], borrow=borrow)
    return Request(receiver, check_options(arguments, LINK_ARGUMENTS))
