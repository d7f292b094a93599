"""A binary min-heap on parallel arrays. It compiles in a fraction of the time that `np.argsort` takes."""

from ..._types import Floats, Ints
from .jit import as_int, helper


@helper
def sift(keys: Floats, items: Ints, size: int, place: int) -> None:
    """Sink the entry at `place` to where it belongs."""
    key, item = keys[place], items[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if not keys[child] < key:
            break
        keys[place], items[place] = keys[child], items[child]
        place = child
    keys[place], items[place] = key, item


@helper
def heapify(keys: Floats, items: Ints, size: int) -> None:
    for place in range(size // 2 - 1, -1, -1):
        sift(keys, items, size, place)


@helper
def pop(keys: Floats, items: Ints, size: int) -> int:
    """Remove and return the item of least key; the heap then has `size - 1` entries."""
    item = items[0]
    keys[0], items[0] = keys[size - 1], items[size - 1]
    sift(keys, items, size - 1, as_int(0))
    return item


@helper
def push(keys: Floats, items: Ints, size: int, key: float) -> None:
    """Add the item that stands at `items[size]`; the heap then has `size + 1` entries."""
    item, place = items[size], size
    while place > 0 and key < keys[(place - 1) // 2]:
        keys[place], items[place] = keys[(place - 1) // 2], items[(place - 1) // 2]
        place = (place - 1) // 2
    keys[place], items[place] = key, item
