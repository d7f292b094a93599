"""What the search of one problem has done so far. When the search ends, the same record is its result."""

import numpy as np

TIE = 1e-11  # allocations whose scores are this close, relatively, are equally good


class State:
    """The fields of a NumPy record of dtype `STATE`. Work is counted in evaluations of the score."""

    incumbent_score: float  # that of the best allocation found; −1 before the first
    pruned_bound: float  # the highest bound of any node or option that has been pruned
    work: float
    work_limit: float  # after this much, even the node that is being bounded takes no more steps
    gap_factor: float  # the cutoff bound is incumbent_score·gap_factor + gap_offset
    gap_offset: float
    random_state: int
    open_nodes: int  # the size of the tree's heap
    used_slots: int  # how many of the tree's slots have ever held a node
    most_open: int  # with more open nodes than this, the search goes depth first
    splits_at_target: bool  # the branching rule; see `tree`

    # These are set at the end.
    bound: float  # a score that no allocation beats
    is_proven: bool
    is_finished: bool  # whether the bound is at or below the cutoff
    used_spectral_bound: bool


STATE = np.dtype((np.record, np.dtype(list(State.__annotations__.items()), align=True)))
