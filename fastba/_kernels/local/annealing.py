"""Simulated annealing, by the Metropolis rule on relative changes of the merit.

No temperature suits every problem, so the schedule says what share of the worsening moves is to be accepted, and the
temperature follows that by feedback. The random numbers are seeded and the work is counted, so results repeat.
The scores here come from many updates, so the caller scores the result afresh.
"""

import math
from typing import Any

import numpy as np

from ..._types import Ints
from ..coupled.goals import LEAST_POWER, MOST_SCORE, Goal
from ..coupled.incumbent import copy
from ..coupled.scoring import INVERSE_ERROR
from ..coupled.state import TIE
from ..runtime.jit import as_int, helper, inline, kernel, unsigned
from ..runtime.simd import stopped
from .moves import MOST_CHANGED, Choices, Hardware, accept_move, draw, end_move, list_raised, propose
from .updates import (
    CURRENT,
    TRIAL,
    Updates,
    Views,
    accept_trial,
    add_to_trial,
    discard_trial,
    make_updates,
    recompute,
    score_and_shortfall,
    sum_trial,
)

_EXPONENTIAL = -np.log((np.arange(256) + 0.5) / 256)  # the quantiles of an exponential distribution
_MOVE_WORK, _FAILED_MOVE_WORK = 110.0, 20.0  # in nanoseconds, as in `updates`
_FIRST_SHARE, _LAST_SHARE = 0.015, 0.0007  # of the worsening moves, that are accepted at the start and at the end
_STEPS = 100  # in which that share falls
_FIRST_TEMPERATURE = 0.1  # of one setting's share of the merit
_FEEDBACK = 0.06  # the relative fall of the temperature when a worsening move is accepted
_RECOMPUTE_AFTER = 50  # accepted moves for each setting
_SAFETY = 1 + 1e-7  # a target counts as reached only with this margin for the rounding of the updates
_FIRST_PENALTY, _PENALTY_STEP = 3.0, 1.2


@inline
def _read_totals(
    views: Views, updates: Updates, row: int, goal: Goal, power: float, penalty: float
) -> tuple[float, float]:
    """The merit, and what the Metropolis rule compares.

    Those differ where there is a target. The search may then pass through bits that miss it, and the streams' relative
    shortfalls add `penalty` times as much to the power.
    """
    score, shortfall = score_and_shortfall(views, updates, row, goal.target * _SAFETY)
    cost = 1.0 if goal.kind == MOST_SCORE else goal.base_power + power
    if goal.kind == LEAST_POWER:
        added = penalty * shortfall / goal.target
        return (added == 0.0) / cost, 1.0 / (cost * (1.0 + added * (1.0 + added)))
    merit = (1.0 / score if views.criterion >= INVERSE_ERROR else score) / cost
    return merit, merit


@helper
def _start_from(views: Views, hardware: Hardware, updates: Updates, choices: Choices, options: Ints) -> float:
    """Make these the current options. Returns their power."""
    power = 0.0
    copy(hardware.remaining, choices.spare)
    for setting in range(len(options)):
        option, block = options[setting], hardware.block[setting]
        choices.current[setting] = choices.trial[setting] = option
        choices.spare[block] -= hardware.units[block, option]
        power += hardware.power[option]
    for block in range(len(hardware.remaining)):
        list_raised(hardware, choices, block)
    recompute(views, updates, choices.current)
    return power


@inline
def _try_move(views: Views, hardware: Hardware, updates: Updates, choices: Choices) -> float:
    """Write the trial's totals. Returns the power that it adds, or NaN if it must be discarded.

    Settings that rise go first, so that no stream is lost on the way.
    """
    added, count = 0.0, choices.changed[0]
    for turn in range(2 * count):
        setting = choices.changed[unsigned(1 + (turn if turn < count else turn - count))]
        old, new = choices.current[unsigned(setting)], choices.trial[unsigned(setting)]
        if (new > old) == (turn < count):
            if not add_to_trial(views, updates, setting, old, new):
                return np.nan
            added += hardware.power[unsigned(new)] - hardware.power[unsigned(old)]
    sum_trial(views, updates)
    return added


@helper
def _cool(
    views: Views,
    hardware: Hardware,
    goal: Goal,
    updates: Updates,
    choices: Choices,
    work: float,
    stop: Ints,
    best: Ints,
) -> None:
    """The penalty on missing a target is steered so that the search misses it about half of the time."""
    power, penalty, temperature = 0.0, _FIRST_PENALTY, _FIRST_TEMPERATURE / len(best)
    best_merit, accepted = 0.0, 0
    for step in range(_STEPS):
        share, reaching = _FIRST_SHARE * (_LAST_SHARE / _FIRST_SHARE) ** (step / _STEPS), 0
        if step == 0 or accepted > _RECOMPUTE_AFTER * len(best):
            power, accepted = _start_from(views, hardware, updates, choices, choices.current if step else best), 0
        merit, compared = _read_totals(views, updates, as_int(CURRENT), goal, power, penalty)
        best_merit = best_merit if step else merit
        while updates.work[0] < work * (step + 1) / _STEPS and not stopped(stop):
            spare = propose(hardware, choices, goal.kind == MOST_SCORE)
            updates.work[0] += _MOVE_WORK if spare >= 0 else _FAILED_MOVE_WORK
            added = _try_move(views, hardware, updates, choices) if spare >= 0 else np.nan
            if not math.isnan(added):
                tried, tried_compared = _read_totals(views, updates, as_int(TRIAL), goal, power + added, penalty)
                allowance = temperature * _EXPONENTIAL[unsigned(draw(choices, len(_EXPONENTIAL)))]
                is_accepted = tried_compared * (1.0 + allowance) >= compared
                if tried_compared < compared * (1 - TIE):
                    temperature *= 1.0 - _FEEDBACK if is_accepted else 1.0 + _FEEDBACK * share
                if tried > best_merit:
                    best_merit = tried
                    copy(choices.trial, best)
                if is_accepted:
                    power, merit, compared, accepted = power + added, tried, tried_compared, accepted + 1
                    accept_move(hardware, choices, spare)
                    accept_trial(views, updates)
            discard_trial(updates)
            end_move(choices)
            reaching += 1 if merit > 0.0 else -1
        penalty *= _PENALTY_STEP if reaching < 0 else 1 / _PENALTY_STEP if reaching > 0 else 1.0


@kernel
def anneal(fields: tuple[Any, ...], seconds: float, seed: int, stop: Ints, best: Ints) -> None:
    """Improve an option for each setting, in place, with this much work.

    `fields` are those of the `Views`, the `Hardware` and the `Goal`, as plain tuples.
    """
    views, hardware, goal = Views(*fields[0]), Hardware(*fields[1]), Goal(*fields[2])
    rows = np.empty((7, len(best) + MOST_CHANGED + 1), np.int64)
    choices = Choices(rows[0][: len(best)], rows[1][: len(best)], rows[2], rows[3], rows[4], rows[5], rows[6])
    choices.changed[0], choices.random_state[0] = 0, seed
    _cool(views, hardware, goal, make_updates(views), choices, 1e9 * seconds, stop, best)
