"""What the search of one problem has done so far. When the search ends, the same record is its result."""

import numpy as np

TIE = 1e-11  # allocations whose merits are this close, relatively, are equally good


class State:
    """The fields of a NumPy record of dtype `STATE`.

    Work is counted and never timed, so results repeat. Each kind of step counts for the seconds that it took on the
    machine where it was measured.
    """

    goal: int  # this and the next are as in `Goal`
    base_power: float
    incumbent_merit: float  # that of the best allocation found; −1 before the first
    incumbent_power: float
    gap_factor: float
    gap_offset: float
    cutoff: float  # incumbent_merit·gap_factor + gap_offset; a node whose bound is at or below it is pruned
    charge: float  # what is taken from the score for each unit of power above `base_power`
    score_cutoff: float  # what `cutoff` means for the score less that charge
    unspent: float  # how much of the budget the next step of the relaxation is to leave
    pruned_bound: float  # the highest bound of any node or option that has been pruned
    evaluations: int
    evaluation_seconds: float  # the work of each
    seconds: float  # the work so far. It includes that of earlier searches, which the caller sets
    seconds_limit: float  # after this much, even the node that is being bounded takes no more steps
    review_seconds: float  # after this much, the search ends if its tree will clearly not close
    root_bound: float  # the bound of the first node that was split
    open_nodes: int  # the size of the tree's heap
    used_slots: int  # how many of the tree's slots have ever held a node
    most_open: int  # with more open nodes than this, the search goes depth first
    splits_at_target: bool  # the branching rule; see `tree`

    # These are set at the end.
    bound: float  # a merit that no allocation beats
    is_proven: bool
    is_finished: bool  # whether the bound is at or below the cutoff
    used_spectral_bound: bool


STATE = np.dtype((np.record, np.dtype(list(State.__annotations__.items()), align=True)))
