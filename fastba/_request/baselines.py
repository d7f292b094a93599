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
    "kf": Baseline("K_f (the paper)", {"method": "auto", "objective": "kf", "weights": None}),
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
    return ["kf"] * (not OBJECTIVES["kf"].why_undefined(request.link_shape)) + ["mmsqe", "uniform"]


def baseline_request(request: Request, name: str) -> Request:
    """For rate targets, the uniform baseline is the cheapest receiver with one resolution that reaches them."""
    if request.rates is not None and name == "uniform":
        return request.replace(bit_groups=request.receiver.chains)
    return request.replace(**BASELINES[name].changes)
