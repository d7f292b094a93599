"""What a search maximises, which is its *merit*. One tree serves all three goals.

MOST_SCORE: the merit is the score.

LEAST_POWER: the merit is 1/power among the allocations whose score reaches a target. The budget is kept just below the
incumbent's cost, so a node is pruned if its score cannot reach the target. The budget only falls, so it stays pruned.

MOST_EFFICIENT: the merit is score/power. This is Dinkelbach's method: the score is charged for its power at the rate of
the cutoff bound, and a node is pruned if nothing is then left of it. The charge only rises, so it stays pruned.

An allocation's power is `base_power` plus the sum of `Options.power` over its settings. For LEAST_POWER it is in the
budget's units, and otherwise in watts.
"""

from typing import NamedTuple

MOST_SCORE, LEAST_POWER, MOST_EFFICIENT = range(3)


class Goal(NamedTuple):
    kind: int = MOST_SCORE
    base_power: float = 0.0  # with option 0 on every setting
    target: float = 0.0  # the score that LEAST_POWER must reach
