"""What a change of some chains' precisions does to the score, by rank-one updates.

A *view* is one subcarrier of one draw, as one user's cluster sees it if there are clusters. Each view keeps its error
covariance E = M⁻¹, with M as in `coupled.scoring`, so shared noise and interferers are further columns. Adding the
precision δ to a chain whose row is x gives, by the Sherman-Morrison formula,

    E′ = E − α·u·uᴴ,   where u = E·x and α = δ/(1 + δ·xᴴ·u).

Rates and errors need only the diagonal of E′, and the determinant only the pivot 1 + δ·xᴴ·u. So a trial takes one
pass over u for each chain that changes, and E itself is updated only if the trial is accepted. Each u is kept until
then. The lanes hold the columns; a vector's real parts come first, and then its imaginary parts.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..coupled.scoring import INVERSE_ERROR, LEAST_RATE, LOG_DETERMINANT
from ..runtime.arithmetic import log1p_ratio
from ..runtime.jit import allocating, as_int, helper, inline, unsigned
from ..runtime.simd import LANES, fma, largest, load, maximum, scratch, splat, store, total, zeros

NO_ROW = -1
_LEAST_PIVOT = 1e-9  # a change with a smaller one loses a stream, or all of its digits
CURRENT, TRIAL = 0, 1  # the rows of `Updates.totals`
# The work of each part of an update, in nanoseconds on the machine where it was measured. It is counted and not timed.
_ROW_WORK, _VIEW_WORK, _PRODUCT_WORK, _ACCEPTING_WORK = 16.0, 8.0, 2.2, 7.0


class Views(NamedTuple):
    """One problem. A *row* is one chain in one view, and the rows are sorted by the setting that governs them."""

    criterion: int
    columns: int  # `width` is this number, padded to whole vectors
    signal: Floats  # (rows, 2·width)
    entries: Ints  # the columns in which each row is not 0, for one row after another
    first_entry: Ints  # (rows + 1,): where each row starts among those
    precision: Floats  # (rows, options + 1), whose last column is 0
    view_of: Ints  # (rows,)
    first_row: Ints  # (settings + 1,): each setting's first row, and the end of the last
    variance: Floats  # (views, width): 1/prior
    importance: Floats  # (views, width): each column's weight in the totals; a determinant's weight is in column 0
    totals: Floats  # (1, width): those with every chain off. The score is read from them


class Updates(NamedTuple):
    """The current error covariances, and the trial that has not yet been accepted or discarded."""

    covariance: Floats  # (views·columns, 2·width): the columns of each E
    diagonal: Floats  # (views, width)
    totals: Floats  # (2, width)
    product: Floats  # (rows, 2·width): E·x
    product_version: Ints  # (rows,): the version of E from which that was made
    version: Ints  # (views,): it rises whenever E changes
    update: Floats  # (rows, 2·width): u, after the trial's earlier updates of the same view
    factor: Floats  # (rows,): α
    earlier_row: Ints  # (rows,): the row of the update before this one in the same view
    last_row: Ints  # (views,): the row of the trial's last update
    decrease: Floats  # (views, width): how far the trial lowers the diagonal
    growth: Floats  # (views,): det M′/det M − 1
    touched: Ints  # (views + 1,): how many views the trial changes, and then those views
    work: Floats  # (1,): in nanoseconds


@allocating
def _integers(count: int, value: int) -> Ints:
    array = np.empty((1, count), np.int64)[0]
    for k in range(unsigned(count)):
        array[k] = value
    return array


@allocating
def make_updates(views: Views) -> Updates:
    (count, width), rows, one = views.variance.shape, len(views.view_of), as_int(1)
    none = as_int(NO_ROW)
    return Updates(
        zeros(count * views.columns, 2 * width), zeros(count, width), zeros(as_int(2), width), zeros(rows, 2 * width),
        _integers(rows, none), _integers(count, one), zeros(rows, 2 * width), scratch(one, rows)[0],
        _integers(rows, none), _integers(count, none), zeros(count, width), scratch(one, count)[0],
        _integers(count + 1, as_int(0)), zeros(one, as_int(LANES))[0],
    )  # fmt: skip


@inline
def _multiply(views: Views, updates: Updates, view: int, row: int) -> None:
    """Write E·x. Where the noise is block-diagonal, most entries of x are 0."""
    width, first, products = views.variance.shape[1], view * views.columns, 0
    for k in range(0, width, LANES):
        rr = ii = ri = ir = splat(0.0)
        for place in range(views.first_entry[unsigned(row)], views.first_entry[unsigned(row + 1)]):
            column = views.entries[unsigned(place)]
            x, y = views.signal[unsigned(row), unsigned(column)], views.signal[unsigned(row), unsigned(width + column)]
            a, b = load(updates.covariance, first + column, k), load(updates.covariance, first + column, width + k)
            rr, ii, ri, ir, products = fma(a, x, rr), fma(b, y, ii), fma(a, y, ri), fma(b, x, ir), products + 1
        store(updates.product, row, k, rr - ii)
        store(updates.product, row, width + k, ri + ir)
    updates.work[0] += products * _PRODUCT_WORK
    updates.product_version[unsigned(row)] = updates.version[unsigned(view)]


@inline
def _allow_for(views: Views, updates: Updates, earlier: int, row: int) -> None:
    """Take from a row's u the share α·u·uᴴ·x of an earlier update."""
    width, real, imaginary = views.variance.shape[1], splat(0.0), splat(0.0)
    for k in range(0, width, LANES):
        a, b = load(updates.update, earlier, k), load(updates.update, earlier, width + k)
        c, d = load(views.signal, row, k), load(views.signal, row, width + k)
        real, imaginary = fma(a, c, fma(b, d, real)), fma(a, d, fma(-b, c, imaginary))
    x, y = total(real) * updates.factor[unsigned(earlier)], total(imaginary) * updates.factor[unsigned(earlier)]
    for k in range(0, width, LANES):
        a, b = load(updates.update, earlier, k), load(updates.update, earlier, width + k)
        store(updates.update, row, k, fma(b, y, fma(a, -x, load(updates.update, row, k))))
        store(updates.update, row, width + k, fma(b, -x, fma(a, -y, load(updates.update, row, width + k))))


@inline
def add_to_trial(views: Views, updates: Updates, setting: int, old: int, new: int) -> bool:
    """Change a setting's option in the trial, once at most. Returns False if the trial must be discarded."""
    width, is_sound, passes = views.variance.shape[1], True, 0
    first, end = views.first_row[unsigned(setting)], views.first_row[unsigned(setting + 1)]
    for row in range(first, end):
        view = views.view_of[unsigned(row)]
        if updates.product_version[unsigned(row)] != updates.version[unsigned(view)]:
            _multiply(views, updates, view, row)
        earlier = updates.earlier_row[unsigned(row)] = updates.last_row[unsigned(view)]
        updates.last_row[unsigned(view)] = row
        if earlier == NO_ROW:
            updates.touched[0] += 1
            updates.touched[unsigned(updates.touched[0])], updates.growth[unsigned(view)] = view, 0.0
            for k in range(0, width, LANES):
                store(updates.decrease, view, k, 0.0)
        for k in range(0, 2 * width, LANES):
            store(updates.update, row, k, load(updates.product, row, k))
        while earlier != NO_ROW:
            _allow_for(views, updates, earlier, row)
            earlier, passes = updates.earlier_row[unsigned(earlier)], passes + 1
        leverage = splat(0.0)
        for k in range(0, 2 * width, LANES):
            leverage = fma(load(updates.update, row, k), load(views.signal, row, k), leverage)
        added = views.precision[unsigned(row), unsigned(new)] - views.precision[unsigned(row), unsigned(old)]
        rise = added * total(leverage)
        updates.factor[unsigned(row)] = factor = added / (1.0 + rise)
        updates.growth[unsigned(view)] += rise * (1.0 + updates.growth[unsigned(view)])
        is_sound &= 1.0 + rise > _LEAST_PIVOT
        for k in range(0, width, LANES):
            a, b = load(updates.update, row, k), load(updates.update, row, width + k)
            store(updates.decrease, view, k, fma(fma(a, a, b * b), factor, load(updates.decrease, view, k)))
    updates.work[0] += (end - first + passes) * _ROW_WORK
    return is_sound


@inline
def sum_trial(views: Views, updates: Updates) -> None:
    """Write the trial's totals. Only changes are added to them, so rates far below 1 keep their digits."""
    for k in range(0, views.variance.shape[1], LANES):
        totals = load(updates.totals, CURRENT, k)
        for place in range(updates.touched[0]):
            view = updates.touched[unsigned(place + 1)]
            top = load(updates.decrease, view, k)
            bottom = load(updates.diagonal, view, k) - top
            if views.criterion == LOG_DETERMINANT:
                top, bottom = splat(updates.growth[unsigned(view)]), splat(1.0)
            change = -top if views.criterion >= INVERSE_ERROR else log1p_ratio(top, bottom)
            totals = fma(change, load(views.importance, view, k), totals)
        store(updates.totals, TRIAL, k, totals)
        updates.work[0] += updates.touched[0] * _VIEW_WORK


@inline
def score_and_shortfall(views: Views, updates: Updates, row: int, target: float) -> tuple[float, float]:
    """The score of one row of the totals, and the sum of the amounts by which its entries fall short of `target`."""
    whole, lowest, shortfall = splat(0.0), splat(-np.inf), splat(0.0)
    for k in range(0, updates.totals.shape[1], LANES):
        totals = load(updates.totals, row, k)
        whole, lowest = whole + totals, maximum(-totals, lowest)
        shortfall += maximum(target - totals, 0.0)
    score = -largest(lowest) if views.criterion == LEAST_RATE else total(whole)
    return score, total(shortfall)


@inline
def discard_trial(updates: Updates) -> None:
    for place in range(updates.touched[0]):
        updates.last_row[unsigned(updates.touched[unsigned(place + 1)])] = NO_ROW
    updates.touched[0] = 0


@helper
def accept_trial(views: Views, updates: Updates) -> None:
    """After `sum_trial`."""
    width, covariance = views.variance.shape[1], updates.covariance
    for place in range(updates.touched[0]):
        view = updates.touched[unsigned(place + 1)]
        row, first = updates.last_row[unsigned(view)], view * views.columns
        while row != NO_ROW:
            for k in range(0, width, LANES):
                a = load(updates.update, row, k) * updates.factor[unsigned(row)]
                b = load(updates.update, row, width + k) * updates.factor[unsigned(row)]
                for column in range(views.columns):
                    x = updates.update[unsigned(row), unsigned(column)]
                    y, own = updates.update[unsigned(row), unsigned(width + column)], first + column
                    store(covariance, own, k, fma(b, -y, fma(a, -x, load(covariance, own, k))))
                    store(covariance, own, width + k, fma(a, y, fma(b, -x, load(covariance, own, width + k))))
            row = updates.earlier_row[unsigned(row)]
            updates.work[0] += views.columns * (width // LANES) * _ACCEPTING_WORK
        for k in range(0, width, LANES):
            store(updates.diagonal, view, k, load(updates.diagonal, view, k) - load(updates.decrease, view, k))
        updates.version[unsigned(view)] += 1
    for k in range(0, width, LANES):
        store(updates.totals, CURRENT, k, load(updates.totals, TRIAL, k))
    discard_trial(updates)


@helper
def recompute(views: Views, updates: Updates, options: Ints) -> None:
    """Build every E afresh, which clears the rounding that lowering a precision leaves behind."""
    count, width = views.variance.shape
    for view in range(count):
        for column in range(views.columns):
            for k in range(0, 2 * width, LANES):
                store(updates.covariance, view * views.columns + column, k, 0.0)
            updates.covariance[view * views.columns + column, column] = views.variance[view, column]
        for k in range(0, width, LANES):
            store(updates.diagonal, view, k, load(views.variance, view, k))
        updates.version[view] += 1
    for k in range(0, width, LANES):
        store(updates.totals, CURRENT, k, load(views.totals, 0, k))
    for setting in range(len(options)):
        add_to_trial(views, updates, setting, views.precision.shape[1] - 1, options[setting])
        sum_trial(views, updates)
        accept_trial(views, updates)
