"""The rank-one updates and the moves of the local search, against the definitions."""

import numba
import numpy as np
import pytest

from fastba._kernels.coupled.scoring import INVERSE_ERROR, LEAST_RATE
from fastba._kernels.local import moves, updates
from fastba._kernels.local.moves import Choices
from fastba._request.request import make_request
from fastba._solvers.coupled import local_search
from fastba._solvers.coupled.pools import lay_out_pool_rows
from fastba._solvers.coupled.views import lay_out_views
from fastba._solvers.solution import make_job

from ..properties.generator import draw_budget, draw_case


@numba.njit
def totals_along(views, path):
    """The totals of each allocation of a path. Each is reached from the last, after a trial that is discarded."""
    state, found = updates.make_updates(views), np.empty((len(path), views.totals.shape[1]))
    updates.recompute(views, state, path[0])
    found[0] = state.totals[updates.CURRENT]
    for step in range(1, len(path)):
        updates.add_to_trial(views, state, 0, path[step - 1, 0], views.precision.shape[1] - 2)
        updates.discard_trial(state)
        for setting in np.argsort(path[step - 1] - path[step]):
            updates.add_to_trial(views, state, setting, path[step - 1, setting], path[step, setting])
        updates.sum_trial(views, state)
        updates.accept_trial(views, state)
        found[step] = state.totals[updates.CURRENT]
    return found


@numba.njit
def wander(hardware, start, spare, spends_all):
    """The allocations that some moves lead to, if every one that fits is accepted."""
    rows, visited = np.zeros((4, len(start) + moves.MOST_CHANGED + 1), np.int64), np.empty((3000, len(start)), np.int64)
    choices = Choices(start.copy(), start.copy(), rows[0], spare, rows[1], rows[2], rows[3])
    for block in range(len(spare)):
        moves.list_raised(hardware, choices, block)
    for step in range(len(visited)):
        left = moves.propose(hardware, choices, spends_all)
        if left >= 0:
            moves.accept_move(hardware, choices, left)
        moves.end_move(choices)
        visited[step] = choices.current
    return visited


def job_for(case, **options):
    request = make_request({"link_or_channel": case.link, "streams": None, **case.options, **options})
    return make_job(request.problem((0, 1)), request.plan)


def test_updates_give_every_objective_on_every_kind_of_link(rng):
    tried = set()
    for _ in range(150):
        case = draw_case(rng)
        objective, table = str(rng.choice(case.objectives())), case.tables()[0]
        job = job_for(case, objective=objective, weights=case.weights, total_bits=1000)
        budget, (pooled, unit) = job.plan.budget, lay_out_pool_rows(job)
        places = rng.choice(len(case.allocations), 8)
        path = budget.undominated_index[case.allocations[places, :: budget.blocks.tied]]
        is_own = (budget.undominated.bits[path].repeat(budget.blocks.tied, axis=1) == case.allocations[places]).all()
        if (
            job.problem.is_ideal
            or not is_own
            or not ((table[objective][places] > 0) & (table[objective][places] < 1e3)).all()
        ):
            continue
        totals = totals_along(views := lay_out_views(pooled, 0, budget), path)
        score = totals.min(axis=1) if views.criterion == LEAST_RATE else totals.sum(axis=1)
        if objective == "lmmse":  # its score is the inverse of the mean error, less 1
            score = views.totals.sum() / score - 1
        elif views.criterion == INVERSE_ERROR:
            score = 1 / score
        assert job.plan.objective.from_score(score, unit) == pytest.approx(table[objective][places], rel=1e-3)
        tried.add(objective)
    assert len(tried) == 5


@pytest.mark.parametrize("spends_all", [False, True])
def test_moves_obey_the_hardware_and_reach_most_of_what_it_allows(rng, spends_all):
    shares = []
    for _ in range(60):
        options, case = draw_budget(rng, draw_case(rng))
        plan = job_for(case, objective="sum_rate", **options).plan
        budget, hardware = plan.budget, local_search.plan_hardware(plan)
        start = budget.undominated_index[case.allocations[rng.integers(len(case.allocations)), :: budget.blocks.tied]]
        spare = hardware.remaining - np.add.reduceat(hardware.units[hardware.block, start], hardware.edges[:-1])
        visited = np.unique(wander(hardware, start, spare, spends_all), axis=0)
        for bits in budget.undominated.bits[visited].repeat(budget.blocks.tied, axis=1):
            case.place(bits)
        shares.append(len(visited) / np.isin(case.allocations, budget.undominated.bits).all(axis=1).sum())
    assert np.mean(shares) > 0.75
