from ._allocation.allocator import Allocator
from ._allocation.api import allocate, evaluate
from ._allocation.feasible import count_feasible, feasible_set
from ._allocation.result import Allocation
from ._allocation.solve import solve
from ._kernels.embedded import allocate_jit
from ._model.adc import Adc
from ._model.link import Link
from ._model.spectrum import normalize
