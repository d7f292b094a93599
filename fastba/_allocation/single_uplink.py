"""A short path for `allocate` on one ordinary uplink, where the general path would take longer than the search.

It calls the same kernels with the same numbers, so the bits are those of a batch. All that does not depend on the
channel is planned once, by the general path, on a stand-in.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from .._kernels.coupled import engine as kernel
from .._model.adc import lookup
from .._model.budgets.budget import Budget
from .._model.figures.information import read_table
from .._model.linear import gram_table
from .._model.links.beamformers import Unitary, combine
from .._model.links.precision import dead_share
from .._model.links.problem import noise_power
from .._model.links.receiver import Receiver
from .._model.links.signals import is_ordinary
from .._objectives import Objective
from .._objectives.base import FAINT
from .._solvers.coupled import engine, stages
from .._solvers.solution import Job, Limits, Solution
from .._threads import NEVER
from .._types import Floats
from .result import Allocation

_MOST_ENTRIES = 2**13  # with more, the general path is a small part of the time
_NO_KF = np.full(1, np.nan)
_PROVEN: Any = np.True_, np.float64(0), np.str_("branch and bound")


@lru_cache(maxsize=128)
def _plan(
    chains: int, users: int, objective: Objective, budget: Budget, effort: float
) -> tuple[Job, engine.SearchPlan] | None:
    stand_in = np.exp(2j * np.pi * np.outer(range(chains), range(users)) / chains)[None]
    receiver = Receiver(stand_in, users, (), Unitary(users, False), Unitary(chains, False))
    job = Job(receiver.problem(np.array(0.0), (), (0, 1)), objective, budget, Limits(effort=effort))
    search = stages.opening_search(job)
    return search and (job, search)


def allocate_uplink(
    receiver: Receiver, snr_db: Floats, objective: Objective, budget: Budget, limits: Limits
) -> Allocation | Solution | None:
    """The proven optimum; or else what the brief search found; or None if anything is unusual."""
    combiner, (chains, users) = receiver.given_combiner, receiver.channel.shape[-2:]
    if not (isinstance(combiner, Unitary) and receiver.is_uplink and receiver.channel.shape[:-2] == (1,)):
        return None
    is_small = users < chains <= _MOST_ENTRIES // users and snr_db.ndim == 0
    if receiver.paper or receiver.has_interference:
        return None
    if not (is_small and budget.uniform_bits > 0 and limits.max_gap == 0 and objective.shortcuts.plain_terms):
        return None
    if (planned := _plan(chains, users, objective, budget, limits.effort)) is None:
        return None
    (job, search), effective, noise = planned, combine(combiner, receiver.channel)[None], noise_power(snr_db[None])
    _, power, size, _, spread = gram_table(effective)
    if not (is_ordinary(size, size, spread, dead_share(receiver.eps, chains)) and size > 2 * FAINT * noise[0]):
        return None
    level = power[0] + noise
    own, choices, results = noise / level, np.empty((1, chains), np.int64), np.empty((1, kernel.RESULTS))
    rows = search.rows._replace(signal=effective, scales=level**-0.5, own_noise=own)
    kernel.search_rows(rows, search.options, search.schedule, None, (0, 1), NEVER, choices, results)
    score, highest, work, _ = results[0].tolist()
    bits = budget.ladder.bits.take(choices[0])
    ratio, watts = lookup(budget.adc).take(bits, axis=1)
    table, _, _, _, spread = gram_table(effective, (noise + ratio * level) ** -0.5)
    if not (highest <= score * (1 + engine.TIE) and spread < np.inf):
        return engine.read_results(job, search, choices, results)
    found: Any = read_table(table[0], _NO_KF)
    (optimal, gap, name), value = _PROVEN, objective.value(found)[0]
    figures = found.capacity[0], found.mse[0], found.kf[0], np.add.reduce(watts)
    return Allocation(bits, *figures, optimal, value, value, gap, name, np.int64(work))  # type: ignore[arg-type]
