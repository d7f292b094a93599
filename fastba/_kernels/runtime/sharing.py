"""How threads share one depth-first walk.

All of them step through the nodes down to depth `split` and number them alike. Each thread draws subtree indices from
one counter. It scores the nodes whose index it has drawn and, at that depth, everything below them.
"""

from typing import NamedTuple

from ..._types import Ints


class Sharing(NamedTuple):
    split: int  # 0 for a walk on one thread
    next_subtree: Ints  # (1,): the counter
    stop: Ints  # (1,): the flag that ends the walk early
