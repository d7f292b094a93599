"""Input checks. Every message names the argument, the rule and the value."""

import math
import numbers
import reprlib
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._axis_names import end_in_antennas, letters_from_names
from ._batches import BLOCK_ENTRIES, spans, take
from ._limits import MAX_ARRAY, MAX_SNR_DB, MAX_SUBCARRIERS, MAX_WEIGHT, MIN_WEIGHT
from ._types import Array, Bools, Floats, Seed


def scalar(value: Any) -> Any:
    """The number in an array or a tensor without axes. Anything else is returned as it is."""
    return value.item() if getattr(value, "ndim", None) == 0 and hasattr(value, "item") else value


def whole(name: str, value: Any, least: int, most: int | None = None) -> int:
    if type(value) is int and least <= value and (most is None or value <= most):
        return value
    if isinstance(value := scalar(value), bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {reprlib.repr(value)}")
    if int(value) < least or (most is not None and int(value) > most):
        rule = f"at least {least:,}" if most is None else f"from {least:,} to {most:,}"
        raise ValueError(f"{name} must be {rule}, got {value}")
    return int(value)


def real(name: str, value: Any, *, above: float | None = None, least: float | None = None) -> float:
    if type(value) not in (float, int) and (
        isinstance(value := scalar(value), bool) or not isinstance(value, numbers.Real)
    ):
        raise TypeError(f"{name} must be a real number, got {reprlib.repr(value)}")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}")
    if above is not None and number <= above:
        raise ValueError(f"{name} must be above {above:g}, got {number:g}")
    if least is not None and number < least:
        raise ValueError(f"{name} must be at least {least:g}, got {number:g}")
    return number


def flag(name: str, value: Any) -> bool:
    if type(value) is not bool and not isinstance(value, np.bool_):
        raise TypeError(f"{name} must be True or False, got {reprlib.repr(value)}")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {reprlib.repr(value)}")
    return value


def workers(value: Any) -> int | None:
    return None if value is None else whole("workers", value, 1)


def generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        rule = "None, an integer from 0 up, a SeedSequence or a Generator"
        raise type(error)(f"seed must be {rule}, got {reprlib.repr(seed)}") from None


def _is_torch(value: Any) -> bool:
    """NumPy cannot read a PyTorch tensor that tracks gradients, is lazily conjugated or is on a GPU."""
    return hasattr(value, "resolve_conj") and hasattr(value, "detach")


def numeric(name: str, value: Any, *, complex_ok: bool = False, bool_ok: bool = False) -> Array:
    """The value as an array of numbers, in whatever layout and precision it came."""
    if type(value) is np.ndarray and value.dtype.kind in ("iufc" if complex_ok else "iuf"):
        return value
    if type(value) is not np.ndarray and getattr(value, "_mask", np.False_).any():
        raise ValueError(f"{name} must have no masked entries, got a masked array with some")
    if hasattr(value, "toarray"):  # a sparse matrix of SciPy
        whole(f"the number of entries of {name}", math.prod(value.shape), 0, MAX_ARRAY)
        value = value.toarray()
    try:
        array = np.asarray(value.detach().cpu().resolve_conj().resolve_neg() if _is_torch(value) else value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array, got {reprlib.repr(value)}") from None
    except TypeError as error:  # such as a tensor in bfloat16
        raise TypeError(f"{name} must be of a type that NumPy can read, got {reprlib.repr(value)} ({error})") from None
    if array.dtype.kind not in "iuf" + "c" * complex_ok + "b" * bool_ok:
        rule = "numbers" if complex_ok else "real numbers"
        raise TypeError(f"{name} must hold {rule}, got {array.dtype}: {reprlib.repr(value)}")
    return array


def mask(name: str, value: Any) -> Bools:
    array = numeric(name, value, bool_ok=True)
    refuse(name, "0 or 1, or False or True", array, (array != 0) & (array != 1))
    return array.astype(bool)


def refuse(name: str, rule: str, values: Array, bad: Bools, batch: tuple[int, ...] = (), start: int = 0) -> None:
    """Raise for the first bad entry, if any. With `batch`, the values are its rows from `start` on."""
    if np.count_nonzero(bad):
        index = np.unravel_index(np.argmax(bad), bad.shape)
        place = (*np.unravel_index(start + index[0], batch), *index[1:]) if batch else index
        where = f" at {name}[{', '.join(map(str, place))}]" if place else ""
        shown = "NaN" if np.isnan(values[index]) else values[index]
        raise ValueError(f"{name} must be {rule}, got {shown}{where}")


def _check_axis_names(name: str, value: Any, wideband: bool) -> None:
    """Refuse an array, such as xarray's, whose own names for its axes contradict the way it would be read."""
    names = getattr(value, "dims", None)
    if not isinstance(names, tuple) or not (letters := letters_from_names(tuple(map(str, names)))):
        return
    if not end_in_antennas(letters) or (wideband and "f" in letters[:-3]):
        order = sorted(names, key=lambda axis: "bcfrt".index(letters[names.index(axis)]))
        raise ValueError(
            f'{name} must be (..., Nr, Nt) or (..., K, Nr, Nt), got axes named {names}, which are "{letters}"; pass '
            f"its .transpose{tuple(order)}{', with wideband=True' * ('f' in letters)}"
        )
    if "f" in letters and not wideband:
        advice = "give wideband=True to a Link if they share their bits, or pass its .values to confirm"
        warnings.warn(f"the subcarriers of {name} are read as a batch; {advice}", stacklevel=5)


def matrices(name: str, value: ArrayLike, wideband: bool = False) -> Array:
    if type(value) is not np.ndarray:
        _check_axis_names(name, value, wideband)
    array = numeric(name, value, complex_ok=True)
    if array.ndim < 2 or 0 in array.shape[-2:]:
        raise ValueError(f"{name} must be a non-empty matrix or a batch of them, got shape {array.shape}")
    return array


def channel(name: str, value: ArrayLike, wideband: Any) -> Array:
    """Matrices, with a subcarrier axis before them if `wideband`."""
    array = matrices(name, value, flag("wideband", wideband))
    if wideband:
        if array.ndim < 3:
            raise ValueError(
                f"{name} must have a subcarrier axis, as (..., K, Nr, Nt), when wideband=True, got shape {array.shape}"
            )
        whole(f"the number of subcarriers of {name}", array.shape[-3], 1, MAX_SUBCARRIERS)
    return array


def finite_matrices(name: str, array: Array) -> None:
    if array.size <= BLOCK_ENTRIES:
        if np.count_nonzero(finite := np.isfinite(array)) < array.size:
            refuse(name, "finite", array, ~finite)
        return
    batch = array.shape[:-2]
    for start, stop in spans(math.prod(batch), array.shape[-1] * array.shape[-2]):
        block = take(array, len(batch), start, stop)
        refuse(name, "finite", block, ~np.isfinite(block), batch, start)


def snr_db(value: ArrayLike) -> Floats:
    if type(value) in (float, int) and abs(value) <= MAX_SNR_DB:  # type: ignore[arg-type]
        return np.array(value, np.float64)
    array = numeric("snr_db", value).astype(np.float64, copy=False)
    if array.size and not (array.min() >= -MAX_SNR_DB and array.max() <= MAX_SNR_DB):
        refuse("snr_db", f"finite and within ±{MAX_SNR_DB:g} dB", array, ~(np.abs(array) <= MAX_SNR_DB))
    return array


def stream_values(name: str, value: ArrayLike) -> Floats:
    """Weights or rate targets."""
    array = numeric(name, value).astype(np.float64)
    if np.count_nonzero((array >= MIN_WEIGHT) & (array <= MAX_WEIGHT)) < array.size:
        refuse(name, "finite and not negative", array, ~((array >= 0) & (array < np.inf)))
        outside = (array > 0) & ((array < MIN_WEIGHT) | (array > MAX_WEIGHT))
        refuse(name, f"0 or from {MIN_WEIGHT:g} to {MAX_WEIGHT:g}", array, outside)
    return array


def weights(name: str, value: ArrayLike) -> Floats:
    array = stream_values(name, value)
    if np.count_nonzero(array) < array.size and (unserved := ~np.atleast_1d(array).any(axis=-1)).any():
        place = np.argwhere(unserved)[0].tolist()
        raise ValueError(f"{name} must be above 0 for some stream, got only zeros" + f" at {name}{place}" * bool(place))
    return array


def per_stream(name: str, array: Floats, streams: int) -> Floats:
    """As (..., streams). One number stands for every stream."""
    if array.shape[-1:] not in ((), (streams,)):
        raise ValueError(f"{name} must be one number or end in an axis of {streams} streams, got shape {array.shape}")
    return array if array.ndim else np.full(streams, array)


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The broadcast of batch shapes."""
    given = tuple(filter(None, shapes.values()))
    if len(given) < 2:
        return given[0] if given else ()
    try:
        return np.broadcast_shapes(*given)
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"the batch shapes must broadcast together, got {listed}") from None
