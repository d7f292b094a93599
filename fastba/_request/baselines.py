"""The ways of choosing bits that reports, sweeps and pictures set side by side."""

import math
from typing import Any, NamedTuple

from .._objectives import OBJECTIVES
from .._solvers.methods import greedy_seconds
from .._solvers.solution import make_job
from .._types import Array
from .request import Request


class Baseline(NamedTuple):
    label: str
    changes: dict[str, Any]  # to the options of a request


BASELINES = {  # by their names as the curves of a sweep
    "exact": Baseline("optimum", {"method": "auto"}),
    "exhaustive": Baseline("exhaustive search", {"method": "exhaustive"}),
    "kf": Baseline("K_f (the paper)", {"method": "auto", "objective": "kf", "weights": None, "other_watts": None}),
    "mmsqe": Baseline("rev-MMSQE", {"method": "mmsqe"}),
    "uniform": Baseline("uniform", {"method": "uniform"}),
    "1-bit": Baseline("1 bit", {"bits": 1}),
    "2-bit": Baseline("2 bits", {"bits": 2}),
    "unquantized": Baseline("unquantised", {"bits": math.inf}),
    "greedy": Baseline("greedy", {"method": "greedy"}),
}
_GREEDY_SECONDS = 0.5  # for one allocation; a report leaves out a greedy search that would take longer


def standard_baselines(request: Request) -> list[str]:
    """The baselines other than greedy, as far as they have a meaning for the request."""
    if request.rates is not None:
        return ["uniform"]
    has_kf = request.other_watts is None and not OBJECTIVES["kf"].why_undefined(request.link_shape)
    return ["kf"] * has_kf + ["mmsqe", "uniform"]


def default_curves(request: Request) -> list[str]:
    """Those of `sweep`. Unquantised ADCs would draw infinite power, so an efficiency has no such curve."""
    return ["exact", *standard_baselines(request), *["unquantized"] * (request.other_watts is None)]


def greedy_if_quick(request: Request) -> list[str]:
    """The greedy search knows only the diagonal model, so it is no rival for targets under the correlated one."""
    if request.rates is not None and request.correlated:
        return []
    with request.receiver.blas_threads(request.batch):
        return ["greedy"] * (greedy_seconds(make_job(request.problem((0, 1)), request.plan)) <= _GREEDY_SECONDS)


def label_with_bits(name: str, bits: Array | None) -> str:
    """A baseline's label, or any other name as it is. Uniform bits also say how many they are."""
    label = BASELINES[name].label if name in BASELINES else name
    if name != "uniform" or bits is None or not bits.size:
        return label
    least, most = int(bits.min()), int(bits.max())
    return f"{label} {least} bit{'s' * (least != 1)}" if least == most else f"{label} {least} to {most} bits"


def baseline_request(request: Request, name: str) -> Request:
    """Rate targets are to be reached under the request's own model. All else is under the diagonal one."""
    model = "diagonal" if request.rates is None else request.model
    return request.replace(model=model, start=None, **BASELINES[name].changes)
