"""Joins the batches of several receivers into one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._types import Array
from .beamformers import Unitary, as_matrix
from .receiver import CORE_AXES, Receiver

_MUST_AGREE = {
    "shape of channel": lambda receiver: receiver.channel.shape[-3:],
    "number of streams": lambda receiver: receiver.streams,
    "number of chains": lambda receiver: receiver.chains,
    "adc_input": lambda receiver: "paper" if receiver.paper else "physical",
    "skip_empty_subcarriers": lambda receiver: receiver.skip_empty,
}


def _as_array(receiver: Receiver, name: str) -> Array:
    """A field of the receiver as an array, with default beamformers worked out and zeros for what it does not hear."""
    if name.startswith("given_"):
        return as_matrix(getattr(receiver, name.removeprefix("given_")))
    if name == "serving" and receiver.serving is None:
        return np.ones((receiver.chains, receiver.streams), bool)
    given, antennas = getattr(receiver, name), receiver.channel.shape[-2]
    return np.zeros((antennas, 0 if name == "interferers" else antennas), complex) if given is None else given


def _concatenate(receivers: Sequence[Receiver], name: str) -> Array:
    """Links with fewer interferers than the others get silent ones."""
    arrays = [_as_array(receiver, name) for receiver in receivers]
    columns = max(array.shape[-1] for array in arrays)
    arrays = [np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, columns - array.shape[-1])]) for array in arrays]
    core = np.broadcast_shapes((1,) * CORE_AXES[name], *(array.shape[-CORE_AXES[name] :] for array in arrays))
    flat = (np.broadcast_to(array, each.batch_shape + core) for array, each in zip(arrays, receivers, strict=True))
    return np.concatenate(list(flat))


def join(receivers: Sequence[Receiver]) -> Receiver:
    """One receiver with the batches of all of these, which each have one batch axis."""
    first, joined = receivers[0], dict[str, Any]()
    for what, read in _MUST_AGREE.items():
        if (other := next((each for each in receivers if read(each) != read(first)), None)) is not None:
            raise ValueError(
                f"with same_bits, every link must have the same {what}, got {read(first)} and {read(other)}"
            )
    for name in CORE_AXES:
        given = [getattr(receiver, name) for receiver in receivers]
        if not all(isinstance(each, Unitary | None) for each in given) or len(set(given)) > 1:
            joined[name] = _concatenate(receivers, name)
    eps, count = max(receiver.eps for receiver in receivers), len(joined["channel"])
    return replace(first, batch_shape=(count,), eps=eps, stages={}, _spectra=[], **joined)
