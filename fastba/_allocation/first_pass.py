"""The planned first search of narrowband uplinks: lay out the channels, run the kernel, and read the figures.

If the channels are well-conditioned, the plan alone says that `STAGES` begins with the brief search, and fixes all of
that search's arguments but the channels and their noise. Working those out again takes the interpreter about as long as
the search takes. So the stages prepare the search once, on a stand-in, and here it is run on one channel or a block of
them. It usually ends in a proof, and the stages take over whatever it leaves open.
"""

from typing import NamedTuple

import numpy as np

from .._batches import COMPLEX, all_true, plain, rows
from .._kernels.coupled.layout import Rows
from .._kernels.linalg.gram import gram_figures
from .._limits import MAX_COUPLED_CHAINS
from .._model.adc import lookup
from .._model.figures.information import is_sure, read_figures
from .._model.linear import MOST_GRAM_COLUMNS, NO_INTERFERERS, Extremes, gram_table
from .._model.links.beamformers import Unitary, combine
from .._model.links.precision import dead_share
from .._model.links.problem import Problem, noise_by_row
from .._model.links.receiver import Receiver
from .._model.links.signals import is_ordinary
from .._objectives.base import FAINT
from .._request.request import Request, Span
from .._solvers.baselines import mmsqe_of_power
from .._solvers.coupled import engine, stages
from .._solvers.coupled.layout import column_roles
from .._solvers.coupled.starts import uniform_start
from .._solvers.plan import Plan, planned
from .._solvers.solution import Job, Solution
from .._types import Floats
from .packing import Achieved, bound_and_gap

_MOST_ROWS = 32  # larger blocks go to the stages, which analyse the channels on several threads
_NO_KF = np.full(1, np.nan)  # K_f needs as many chains as streams


class _Planned(NamedTuple):
    stand_in: Problem
    search: engine.KernelCall
    converter: Floats  # g and watts, by bits


@planned
def _plan_search(plan: Plan, interferers: int, is_weighted: bool) -> _Planned | None:
    chains, users = plan.link[:2]
    is_small_enough = users + interferers <= MOST_GRAM_COLUMNS and users < chains <= MAX_COUPLED_CHAINS
    if not (is_small_enough and plan.draws == 1 and plan.method == "auto" and plan.objective.has_plain_terms):
        return None
    if not stages.begins_with_brief_search(plan) or uniform_start(plan.budget) is None:
        return None
    columns = np.exp(2j * np.pi * np.outer(range(chains), range(users + interferers)) / chains)[None]
    beamformers = Unitary(users, False), Unitary(chains, False)
    receiver = Receiver(columns[..., :users], users, (), *beamformers, interferers=columns[..., users:])
    stand_in = receiver.problem(np.array(0.0), (), (0, 1), weights=np.ones(users) if is_weighted else None)
    return _Planned(stand_in, stages.prepare_brief_search(Job(stand_in, plan)), lookup(plan.budget.adc))


def first_pass(request: Request, span: Span) -> Achieved | Solution | None:
    """The results if every row is settled; or else what has been found; or None if the rows are not of this kind."""
    receiver, plan, batch, weights = request.receiver, request.plan, request.batch, request.stream_weights
    if not (receiver.has_white_uplinks and batch == receiver.batch_shape and span[1] - span[0] <= _MOST_ROWS):
        return None
    heard = receiver.interference.pick(slice(*span)) if batch and receiver.interference else receiver.interference
    interferers = plain(heard.interferers, COMPLEX) if heard else NO_INTERFERERS
    if (found := _plan_search(plan, interferers.shape[3], weights is not None)) is None:
        return None

    (stand_in, search, converter), objective = found, plan.objective
    signal = plain(combine(receiver.combiner, rows(receiver.channel, 3, batch, *span)), COMPLEX)
    (table, squares, extremes), share = gram_table(signal), dead_share(receiver.eps, receiver.chains)
    if not is_ordinary(extremes, extremes.most_size, share):
        return None
    power, noise = squares[:, 0], noise_by_row(rows(request.snr_db, 0, batch, *span))
    input_power, own_noise = (power + (noise + heard.load), noise + heard.floor) if heard else (power + noise, noise)
    if objective.needs_every_stream and (power / input_power).sum(axis=1).min() <= 2 * FAINT:
        return None
    criterion, stride, _, _, prior, importance, roles, _, mixing, shared, _, _ = search.rows
    unit, starts, scales = search.unit, search.starts, input_power**-0.5
    if weights is not None:
        terms = objective.terms(stand_in.with_weights(weights := rows(weights, 1, batch, *span)))
        importance, roles, unit = plain(terms.importance), column_roles(terms, 1), terms.unit
    if starts.shape[1] > 1:  # the first start is that of rev-MMSQE
        starts = starts.repeat(len(power), axis=0)
        starts[:, 0] = mmsqe_of_power(power + heard.load if heard else power, plan.budget)
    own = own_noise / input_power
    laid_out = Rows(
        criterion, stride, signal, scales, prior, importance, roles, own, mixing, shared, interferers, scales
    )
    solution = engine.run(plan, engine.KernelCall(laid_out, *search[1:6], starts, unit, search.seconds), len(power))
    if not all_true(solution.finished):
        return solution

    converted = converter.take(solution.bits, 1)
    after = Extremes(*gram_figures(signal, interferers, own_noise + converted[0] * input_power, table, squares))
    if not is_sure(after, share * extremes.most_size**0.5):
        return solution
    figures = read_figures(table[:, 0], _NO_KF.repeat(len(power)), weights)
    value = objective.value(figures)
    reached = figures.capacity, figures.mse, figures.kf, np.add.reduce(converted[1], 1), value
    return Achieved(solution.bits, reached + bound_and_gap(value, solution, objective.sign), *solution[-2:])
