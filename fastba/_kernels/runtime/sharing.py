"""How threads share one depth-first walk.

All of them step through the nodes down to depth `split` and number them alike. Those numbers are *tickets*,
drawn from one counter. Whoever has drawn a node's ticket scores it and, at that depth, its whole subtree.
"""

from typing import NamedTuple

from ..._types import Ints


class Sharing(NamedTuple):
    split: int  # 0 for a walk on one thread
    tickets: Ints  # the counter
    stop: Ints  # the flag that ends the walk early
