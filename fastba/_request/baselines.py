"""The ways of choosing bits that reports, sweeps and pictures set side by side."""

import math
from typing import Any, NamedTuple

from .._objectives import OBJECTIVES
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
}


def usual_baselines(request: Request) -> list[str]:
    """Those that stand beside a request's answer unless the user names others."""
    if request.rates is not None:
        return ["uniform"]
    has_kf = request.other_watts is None and not OBJECTIVES["kf"].why_undefined(request.link_shape)
    return ["kf"] * has_kf + ["mmsqe", "uniform"]


def baseline_request(request: Request, name: str) -> Request:
    """Rate targets are to be reached under the request's own model. All else is under the diagonal one."""
    model = "diagonal" if request.rates is None else request.model
    return request.replace(model=model, start=None, **BASELINES[name].changes)
