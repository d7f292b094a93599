"""One object for each objective. A new one is a new file and a line in `OBJECTIVES`."""

from .. import _checks
from .._model.links.receiver import LinkShape
from .base import Objective
from .capacity import Capacity
from .efficiency import RATES, efficiency_of
from .kf import Kf
from .lmmse import Lmmse
from .min_rate import MinRate
from .mse import Mse
from .sum_rate import SumRate

OBJECTIVES: dict[str, Objective] = {
    "capacity": Capacity(),
    "mse": Mse(),
    "kf": Kf(),
    "sum_rate": SumRate(),
    "min_rate": MinRate(),
    "lmmse": Lmmse(),
}


def find_objective(
    name: str, link: LinkShape | None = None, weighted: bool = False, other_watts: float | None = None
) -> Objective:
    """The objective that a user named, or with `other_watts` its efficiency. It is refused if the link lacks it."""
    objective = OBJECTIVES[_checks.one_of("objective", name, OBJECTIVES)]
    if link is not None and (reason := objective.why_undefined(link)):
        others = ", ".join(repr(other) for other, each in OBJECTIVES.items() if not each.why_undefined(link))
        raise ValueError(f"objective {name!r} {reason}; use one of {others}")
    if weighted and not objective.weighted_label:
        others = ", ".join(repr(other) for other, each in OBJECTIVES.items() if each.weighted_label)
        raise ValueError(f"weights need an objective with a term for each stream, one of {others}; got {name!r}")
    if other_watts is not None and name not in RATES:
        raise ValueError(
            f"an efficiency needs a rate as its objective, one of {', '.join(map(repr, RATES))}; got {name!r}"
        )
    objective = objective.weighted() if weighted else objective
    return objective if other_watts is None else efficiency_of(objective, other_watts)
