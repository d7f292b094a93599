"""A link with the checked options of one call: the only input of everything below the public functions."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from .. import _checks
from .._batches import rows, rows_per_block, spans
from .._lazy import lazy
from .._limits import MAX_POOLED
from .._model.adc import checked_bits
from .._model.budgets.budget import named_budget
from .._model.budgets.groups import ample_watts, grouped_budget
from .._model.figures.distortion import is_correlated
from .._model.link import as_receiver
from .._model.links.problem import Problem
from .._model.links.receiver import LinkShape, Receiver
from .._objectives import Objective, find_objective
from .._objectives.power import POWER
from .._progress import spans_with_progress
from .._solvers.plan import Limits, Plan
from .._types import Array, Bools, Floats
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
    if goal is POWER:
        name, amounts = "budget_watts", ample_watts(link.chains, options.adc)
    budget = grouped_budget(link.chains, options.adc, name, amounts, options.budget_groups, options.bit_groups or 1)
    return Plan(link, goal, budget, Limits(options.max_gap, options.effort, options.workers), options.method, draws)


class Request(CallOptions):
    """It asks what `bits` achieve if it has some, or else for the least power if it has `rates`, or else for bits."""

    def __init__(self, receiver: Receiver, given: dict[str, Any]) -> None:
        super().__init__(given)
        self.receiver, self.link_shape = receiver, receiver.shape
        is_weighted, name = self.weights is not None, "weights" if self.rates is None else "rates"
        self.goal = find_objective(self.objective, self.link_shape, is_weighted) if self.rates is None else POWER
        self.correlated = "model" in given and is_correlated(self.model, receiver)

        shapes = {"channel": receiver.batch_shape, "snr_db": self.snr_db.shape}
        self.stream_weights: Floats | None = None  # the weights or the rate targets, (..., Ns)
        if name in given:
            self.stream_weights = _checks.per_stream(name, given[name], receiver.streams)
            shapes[name] = self.stream_weights.shape[:-1]
        if self.bits is not None:
            self.bits = checked_bits(self.bits, receiver.chains, self.adc)
            shapes["bits"] = self.bits.shape[:-1]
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

    def heard(self) -> Bools:
        """Whether each stream is alive: for each channel of the link, or with `same_bits` in any of them."""
        heard = self.receiver.heard()
        return np.asarray(heard.any(axis=0)) if self.same_bits else heard.reshape(*self.receiver.batch_shape, -1)


def make_request(arguments: dict[str, Any], *, borrow: bool = True) -> Request:
    """From the `locals()` of a public function, so that it cannot take an argument and then leave it out.

    With `borrow`, a bare channel is not copied, and the request must not outlive the call.
    """
    for name in "bits", "rates":  # where a function has these, they say what it does, and are not optional
        if arguments.get(name, 0) is None:
            raise TypeError(f"{name} must hold real numbers, got None")
    receiver = as_receiver(arguments["link_or_channel"], arguments["streams"], borrow=borrow)
    return Request(receiver, check_options(arguments, LINK_ARGUMENTS))
