"""The converter: which resolutions exist, what each distorts and what it draws."""

import math
import numbers
import warnings
from collections.abc import Iterable
from dataclasses import InitVar, dataclass, fields
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._limits import MAX_BITS
from .._types import Array, Floats, Ints
from .quantizer import QUANTIZERS, design_quantizer

TABLE_I = (1.0, 0.3634, 0.1175, 0.03454, 0.009497, 0.002499)  # the paper's f(b), after 0 bits


def standard_distortion(bits: int, quantizer: str) -> float:
    if bits and quantizer != "lloyd-max":
        return design_quantizer(quantizer, bits).distortion
    return TABLE_I[bits] if bits < len(TABLE_I) else math.pi * math.sqrt(3) / 2 * 4.0**-bits


def steps(bits: int) -> int:
    """Power under the 2^b law, in units of c·f_s."""
    return 2**bits if bits else 0


def noise_ratio(distortion: ArrayLike) -> Floats:
    """g = f/(1 − f); infinite for a chain that is off."""
    f = np.asarray(distortion, np.float64)
    return np.divide(f, 1 - f, out=np.full(f.shape, np.inf), where=f < 1)


def _resolutions(bits: Any) -> list[int]:
    if isinstance(bits := _checks.scalar(bits), numbers.Integral):
        bits = [bits]
    if isinstance(bits, str | bytes) or not isinstance(bits, Iterable):
        raise TypeError(f"bits must be a sequence of integers, got {bits!r}")
    listed = [
        _checks.whole("bits", int(b) if isinstance(b, float) and b.is_integer() else b, 0, MAX_BITS)
        for b in map(_checks.scalar, bits)
    ]
    if not any(listed) or len(set(listed)) < len(listed):
        raise ValueError(f"bits must be distinct resolutions, at least one of them above 0, got {listed}")
    return listed


def _datasheet(name: str, values: ArrayLike, bits: list[int], off: float, below: float) -> list[float]:
    array = np.atleast_1d(_checks.numeric(name, values)).astype(np.float64)
    if array.shape != (len(bits),):
        raise ValueError(f"{name} must have one value for each of bits={bits}, got shape {array.shape}")
    on = np.array(bits) > 0
    rule = "positive and finite" if below == math.inf else f"above 0 and below {below:g}"
    _checks.refuse(name, rule, array, on & ~((array > 0) & (array < below)))
    _checks.refuse(name, f"{off:g} at 0 bits, where the chain is off", array, ~on & (array != off))
    return array.tolist()


def _checked_distortion(values: ArrayLike, bits: list[int]) -> list[float]:
    """Papers often tabulate the quantiser's gain 1 − f, which is in the same range as f but rises with the bits."""
    distortion = _datasheet("distortion", values, bits, 1.0, 1.0)
    by_bits = [f for b, f in sorted(zip(bits, distortion, strict=True)) if b]
    if by_bits[-1] > by_bits[0]:
        warnings.warn(
            f"distortion should fall as the bits rise, got {by_bits[0]:g} at the fewest bits and {by_bits[-1]:g} at "
            "the most; if these are the gains 1 − f, give 1 minus each",
            stacklevel=3,
        )
    return distortion


@dataclass(frozen=True, init=False, repr=False)
class Adc:
    """A variable-resolution converter.

    At b bits it has a distortion f(b), which adds noise of g = f/(1 − f) times its input power, and draws c·f_s·2^b.

    Args:
        bits: The allowed resolutions, from 0 (the chain is off) to 16.
        distortion: f(b) for each resolution, in (0, 1). By default the quantiser's own; for Lloyd-Max that is
            the paper's Table I, and (π√3/2)·4^(−b) above 5 bits.
        power_watts: One converter's power at each resolution, any positive reals. By default c·f_s·2^b.
        step_joules: c, the energy of one conversion step, in joules.
        sample_rate_hz: f_s, in hertz.
        quantizer: "lloyd-max", or "uniform" for the best quantiser with equal steps, as real converters have.
        converters: The converters that each chain pays for: 1 as in the paper, or 2 for those on I and on Q.
        chain_watts: What else a chain draws while it is on, for its amplifier and mixer.

    The attributes `bits`, `distortion` and `power_watts` are tuples, sorted by resolution. `power_watts` is a whole
    chain's, so it includes `converters` and `chain_watts`. `dataclasses.replace` makes a variant: tables that came from
    a datasheet are kept, and the others are worked out again.

    Raises:
        ValueError: A resolution or a datasheet value is out of range.

    Examples:
        >>> adc = fastba.Adc((0, 2, 4), quantizer="uniform", converters=2)
        >>> print(np.round(adc.distortion, 4), np.round(adc.power_watts, 4))
        [1.     0.1188 0.0115] [0.     0.004  0.0158]
    """

    bits: tuple[int, ...]
    distortion: tuple[float, ...]
    power_watts: tuple[float, ...]
    step_joules: float
    sample_rate_hz: float
    quantizer: str = "lloyd-max"  # older pickles lack this and the rest, and find the defaults here
    converters: int = 1
    chain_watts: float = 0.0
    # `dataclasses.replace` passes this on with the fields, which shows what tables the caller left as they were.
    _original: InitVar[Any] = property(lambda self: self)  # noqa: RUF009

    def __init__(
        self,
        bits: Iterable[int] | int = (1, 2, 3, 4),
        *,
        distortion: ArrayLike | None = None,
        power_watts: ArrayLike | None = None,
        step_joules: float = 494e-15,
        sample_rate_hz: float = 1e9,
        quantizer: str = "lloyd-max",
        converters: int = 1,
        chain_watts: float = 0.0,
        _original: "Adc | None" = None,
    ) -> None:
        listed = _resolutions(bits)
        if _original is not None and distortion is _original.distortion:
            distortion = _datasheet_of(_original, "distortion", listed)
        if _original is not None and power_watts is _original.power_watts:
            power_watts = _datasheet_of(_original, "power_watts", listed)
        joules = _checks.real("step_joules", step_joules, above=0)
        rate = _checks.real("sample_rate_hz", sample_rate_hz, above=0)
        quantizer = _checks.one_of("quantizer", quantizer, QUANTIZERS)
        converters = _checks.whole("converters", converters, 1, 2)
        chain_watts = _checks.real("chain_watts", chain_watts, least=0)
        if distortion is None:
            distortion = [standard_distortion(b, quantizer) for b in listed]
        if power_watts is None:
            power_watts = [joules * rate * steps(b) for b in listed]
        distortion, own = (
            _checked_distortion(distortion, listed),
            _datasheet("power_watts", power_watts, listed, 0.0, math.inf),
        )
        whole = [converters * watts + chain_watts * (watts > 0) for watts in own]
        tables = zip(*sorted(zip(listed, distortion, whole, strict=True)), strict=True)
        values = (*tables, joules, rate, quantizer, converters, chain_watts)
        for field, value in zip(fields(self), values, strict=True):
            object.__setattr__(self, field.name, value)

    def __repr__(self) -> str:
        """The call that makes this converter."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        given |= {name: _datasheet_of(self, name, list(self.bits)) for name in ("distortion", "power_watts")}
        given["chain_watts"] = self.chain_watts or None
        return f"Adc({', '.join(f'{name}={value!r}' for name, value in given.items() if value is not None)})"


def _datasheet_of(adc: Adc, name: str, bits: list[int]) -> list[float] | None:
    """One of a converter's two tables at these resolutions, as `Adc` takes it; None if it came from no datasheet."""
    if follows_law(adc) if name == "power_watts" else _has_standard_distortion(adc):
        return None
    count, other = (adc.converters, adc.chain_watts) if name == "power_watts" else (1, 0.0)
    known = {0: float(name == "distortion")} | dict(zip(adc.bits, getattr(adc, name), strict=True))
    if not known.keys() >= set(bits):
        raise ValueError(f"bits must be among the datasheet's {list(adc.bits)} unless {name} is given too, got {bits}")
    return [(float(f"{known[b] - other:.13g}") if b and other else known[b]) / count for b in bits]


def _has_standard_distortion(adc: Adc) -> bool:
    return adc.distortion == tuple(standard_distortion(b, adc.quantizer) for b in adc.bits)


def step_watts(adc: Adc) -> float:
    """A chain's power for each of its 2^b steps."""
    return adc.converters * adc.step_joules * adc.sample_rate_hz


def _law_watts(adc: Adc, bits: int) -> float:
    return step_watts(adc) * steps(bits) + adc.chain_watts * (bits > 0)


def follows_law(adc: Adc) -> bool:
    """Whether the converters' powers are those of the 2^b law."""
    return adc.power_watts == tuple(_law_watts(adc, b) for b in adc.bits)


@lru_cache(maxsize=32)
def lookup(adc: Adc) -> Floats:
    """A row of g and a row of watts, indexed by bits; the last entry is no quantiser, and NaN marks an unknown.

    Without a datasheet, every resolution is known, not only those that may be allocated.
    """
    distortion, watts = np.full((2, MAX_BITS + 2), np.nan)
    if follows_law(adc) and _has_standard_distortion(adc):
        distortion[:-1] = [standard_distortion(b, adc.quantizer) for b in range(MAX_BITS + 1)]
        watts[:-1] = [_law_watts(adc, b) for b in range(MAX_BITS + 1)]
    known = [0, *adc.bits, -1]
    distortion[known], watts[known] = [1, *adc.distortion, 0], [0, *adc.power_watts, np.inf]
    return np.array([noise_ratio(distortion), watts])


class RealConverter(NamedTuple):
    """Converters that can be built, with one entry for each.

    With e the ideal quantiser's error, as in Q(x)/(1 − f) = x + e, its output is (x + error_share·e + ν)/(1 + g).
    The white noise ν raises the distortion to a datasheet's. A datasheet below the ideal scales e down instead.
    """

    ratio: Floats  # the true g
    error_share: Floats
    added_ratio: Floats  # the power of ν, relative to the input's


@lru_cache(maxsize=256)
def _real_option(adc: Adc, option: int) -> tuple[float, float, float]:
    stated = float(lookup(adc)[0, option])
    if not 0 < option <= MAX_BITS:
        return stated, 0.0, 0.0
    ideal, standard = noise_ratio(
        [design_quantizer(adc.quantizer, option).distortion, standard_distortion(option, adc.quantizer)]
    )
    ratio = ideal if stated == standard else stated  # Table I stands for the ideal quantiser
    return ratio, math.sqrt(min(ratio / ideal, 1.0)), max(ratio - ideal, 0.0)


def real_converter(adc: Adc, index: Ints) -> RealConverter:
    """The converters at these places of `lookup`."""
    table = np.zeros((3, MAX_BITS + 2))
    for option in np.unique(index).tolist():
        table[:, option] = _real_option(adc, option)
    return RealConverter(*table[:, index])


_DEFAULT = Adc()


def resolve_adc(adc: Adc | None) -> Adc:
    if adc is not None and not isinstance(adc, Adc):
        raise TypeError(f"adc must be an Adc or None, got {adc!r}")
    return _DEFAULT if adc is None else adc


def checked_bits(array: Array, chains: int, adc: Adc, name: str = "bits") -> Array:
    """A user's allocation as (..., chains): integers, or floats if some chain has no quantiser."""
    if array.ndim == 0:
        array = np.full(chains, array)
    if array.shape[-1] != chains:
        raise ValueError(f"{name} must be one number or end in an axis of {chains} chains, got shape {array.shape}")
    known = np.flatnonzero(~np.isnan(lookup(adc)[1][:-1])).tolist()
    listed = f"a whole number from 0 to {MAX_BITS}" if len(known) > MAX_BITS else f"one of the ADC's {known}"
    _checks.refuse(name, f"{listed}, or inf", array, ~np.isin(array, [*known, np.inf]))
    return array.astype(np.float64 if np.isinf(array).any() else np.int64)


def lookup_index(bits: Array) -> Array:
    """Where checked bits are found in `lookup`."""
    return bits if bits.dtype.kind == "i" else np.minimum(bits, MAX_BITS + 1).astype(np.int64)
