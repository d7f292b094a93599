"""One object for each objective. A new one is a new file and a line in `OBJECTIVES`."""

from .. import _checks
from .._model.links.receiver import LinkShape
from .base import Objective
from .capacity import Capacity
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


def find_objective(name: str, link: LinkShape | None = None, weighted: bool = False) -> Objective:
    """The objective that a user named, refused if the link does not have it."""
    objective = OBJECTIVES[_checks.one_of("objective", name, OBJECTIVES)]
    if link is not None and (reason := objective.why_undefined(link)):
        others = ", ".join(repr(other) for other, each in OBJECTIVES.items() if not each.why_undefined(link))
        raise ValueError(f"objective {name!r} {reason}; use one of {others}")
    if weighted and not objective.weighted_label:
        others = ", ".join(repr(other) for other, each in OBJECTIVES.items() if each.weighted_label)
        raise ValueError(f"weights need an objective with a term for each stream, one of {others}; got {name!r}")
    return objective.weighted() if weighted else objective
