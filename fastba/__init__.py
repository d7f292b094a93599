"""Exact, fast ADC bit allocation for mmWave massive-MIMO receivers."""

from ._allocation.allocator import Allocator
from ._allocation.api import allocate, evaluate, stream_rates
from ._allocation.estimation import crlb, unbiased_combiner
from ._allocation.feasible import count_feasible, feasible_set
from ._allocation.frontier import frontier
from ._allocation.frontier_result import Frontier
from ._allocation.least_power import least_power
from ._allocation.most_efficient import most_efficient
from ._allocation.result import Allocation
from ._allocation.solve import solve
from ._channels.cell_free import cell_free_channel
from ._channels.load import load_channel
from ._channels.nyusim import nyusim_channel
from ._kernels.separable.embedded import allocate_jit
from ._model.adc import Adc
from ._model.figures.bounds import unquantized_capacity
from ._model.link import Link
from ._model.links.spectrum import normalize
from ._model.quantizer import Quantizer, lloyd_max
from ._plots.allocation import plot_allocation
from ._plots.frontier import plot_frontier
from ._plots.sweep import plot_sweep
from ._saved.load import load_result
from ._studies.compiling import compile_kernels
from ._studies.complexity import Complexity, complexity
from ._studies.simulation import Simulation, simulate
from ._studies.sweep import sweep
from ._studies.sweep_result import Sweep
from ._version import __version__

__all__ = [
    "Adc",
    "Allocation",
    "Allocator",
    "Complexity",
    "Frontier",
    "Link",
    "Quantizer",
    "Simulation",
    "Sweep",
    "__version__",
    "allocate",
    "allocate_jit",
    "cell_free_channel",
    "compile_kernels",
    "complexity",
    "count_feasible",
    "crlb",
    "evaluate",
    "feasible_set",
    "frontier",
    "least_power",
    "lloyd_max",
    "load_channel",
    "load_result",
    "most_efficient",
    "normalize",
    "nyusim_channel",
    "plot_allocation",
    "plot_frontier",
    "plot_sweep",
    "simulate",
    "solve",
    "stream_rates",
    "sweep",
    "unbiased_combiner",
    "unquantized_capacity",
]
