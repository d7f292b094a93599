"""A channel with its beamformers, as users make it."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._kernels.runtime.arithmetic import EPS
from .._limits import MAX_BITS, MAX_CHAINS
from .._types import Array, Bools, Complexes, Floats
from .links import hybrid
from .links.beamformers import Unitary, as_matrix
from .links.link_checks import (
    checked_combiner,
    checked_interference,
    checked_precoder,
    checked_serving,
    checked_streams,
    is_identity,
    with_band,
)
from .links.precision import input_eps
from .links.receiver import Receiver

ADC_INPUTS = ("physical", "paper")
_STAGES = ("analog_precoder", "digital_precoder", "analog_combiner", "digital_combiner")


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


class Link:
    """A channel, or a batch of them, with its beamformers: decomposed once for many SNRs and objectives.

    The chains see A = WᴴHF. All arrays of a link are read-only.

    Args:
        channel: H, (..., Nr, Nt), used as given: path loss included. It is copied. Its precision sets which
            modes are dead, so pass complex64 data as complex64.
        streams: Ns. By default the precoder's columns, or else as many as the matrix and combiner allow.
        precoder: F, (..., Nt, Ns), used as given. By default the right singular vectors.
        combiner: The analog W, (..., Nr, chains); its columns are scaled to unit norm. By default the left
            singular vectors.
        adc_input: The power l_i that sets ADC i's quantisation noise. "physical" is what it really sees,
            ‖row i of WᴴHF‖² + n. "paper" is ‖row i of WᴴH‖² + 1, as printed, which assumes unit noise.
        wideband: The channel is (..., K, Nr, Nt), and its K subcarriers share one combiner and one set of bits.
            The precoder broadcasts against (..., K). By default W holds the strongest eigenvectors of the mean
            of H[k]·H[k]ᴴ, and F[k] the right singular vectors of WᴴH[k].
        skip_empty_subcarriers: Take the band's means over the subcarriers that carry a signal, without guard tones.
            Each ADC still sees the whole band.
        interferers: G, (..., Nr, Ni) or on a band (..., K, Nr, Ni): the channels of unit-power signals that are heard
            and not decoded.
        extra_noise: C, (..., Nr, Nr), in the units of H·Hᴴ and flat over the band: the covariance of estimation
            error, of unequal noise figures, or of interference known only by its statistics. Like G, it loads the
            ADCs, and changes neither with `snr_db` nor the default beamformers.

    Raises:
        ValueError: An array is not finite, the shapes do not fit together, or `extra_noise` is no covariance.

    Examples:
        >>> link = fastba.Link(np.ones((5, 16, 8, 4)), streams=2, wideband=True)
        >>> print(link.batch_shape, link.subcarriers, link.combiner.shape, link.precoder.shape)
        (5,) 16 (5, 8, 2) (5, 16, 4, 2)
    """

    def __init__(
        self,
        channel: ArrayLike,
        streams: int | None = None,
        *,
        precoder: ArrayLike | None = None,
        combiner: ArrayLike | None = None,
        adc_input: str = "physical",
        wideband: bool = False,
        skip_empty_subcarriers: bool = False,
        interferers: ArrayLike | None = None,
        extra_noise: ArrayLike | None = None,
    ) -> None:
        array = _checks.channel("channel", channel, wideband)
        if _checks.flag("skip_empty_subcarriers", skip_empty_subcarriers) and not wideband:
            raise ValueError("skip_empty_subcarriers needs wideband=True, got a narrowband link")
        band, paper = with_band(array, wideband), _checks.one_of("adc_input", adc_input, ADC_INPUTS) == "paper"
        f, w = checked_precoder(precoder, band, wideband), checked_combiner(combiner, band, wideband)
        g, c = checked_interference(interferers, extra_noise, band, wideband, paper)
        count, shapes, eps = checked_streams(streams, band, f, w), {"channel": band.shape[:-3]}, input_eps(array)
        for name, checked, axes in ("precoder", f, 3), ("combiner", w, 2), ("interferers", g, 3), ("extra_noise", c, 2):
            if type(checked) is np.ndarray:
                shapes[name] = checked.shape[:-axes]
        for given in precoder, combiner:
            if given is not None and type(given) is not Unitary:
                eps = max(eps, input_eps(_checks.numeric("beamformer", given, complex_ok=True)))
        _checks.finite_matrices("channel", array)
        copy, batch = np.array(band, np.complex128, order="C"), _checks.common_shape(**shapes)
        self._receiver = Receiver(
            copy, count, batch, f, w, paper, bool(wideband), eps, bool(skip_empty_subcarriers), g, c
        )

    @classmethod
    def uplink(
        cls,
        channel: ArrayLike,
        *,
        combiner: ArrayLike | str | None = None,
        wideband: bool = False,
        skip_empty_subcarriers: bool = False,
        interferers: ArrayLike | None = None,
        extra_noise: ArrayLike | None = None,
        serving: ArrayLike | None = None,
    ) -> Self:
        """A link on which each column of the channel is a user who sends one stream: F = I.

        Args:
            channel: (..., Nr, users), or (..., K, Nr, users) if `wideband`.
            combiner: None puts an ADC on every antenna, and "dft" one on every beam of a DFT (beamspace).
                Otherwise an analog matrix, as for `Link`.
            serving: User-centric clusters, (..., rows, users), true where a user is decoded from that row. Each row
                stands for an equal block of consecutive chains, such as an access point's. Every ADC still hears
                every user. The objective must then be "sum_rate", "min_rate" or "lmmse".

        The other arguments are those of `Link`.

        Returns:
            A `Link` with a stream for each user.

        Examples:
            >>> link = fastba.Link.uplink(np.ones((64, 8)), combiner="dft")
            >>> print(link.chains, link.streams)
            64 8
        """
        array = _checks.channel("channel", channel, wideband)
        rx, users = array.shape[-2:]
        if isinstance(combiner, str) and combiner != "dft":
            raise ValueError(f"combiner must be None, 'dft' or a matrix, got {combiner!r}")
        chosen: Any = combiner
        if combiner is None or isinstance(combiner, str):
            chosen = Unitary(_checks.whole("the number of antennas", rx, 1, MAX_CHAINS), combiner is not None)
        identity: Any = Unitary(_checks.whole("the number of users", users, 1, MAX_CHAINS), is_dft=False)
        link = cls(
            array, precoder=identity, combiner=chosen, wideband=wideband, skip_empty_subcarriers=skip_empty_subcarriers,
            interferers=interferers, extra_noise=extra_noise,
        )  # fmt: skip
        if serving is not None:
            mask = checked_serving(serving, link._receiver.channel, link.chains, wideband)
            batch = _checks.common_shape(channel=link.batch_shape, serving=mask.shape[:-2])
            link._receiver = replace(link._receiver, serving=mask, batch_shape=batch)
        return link

    @classmethod
    def hybrid(
        cls,
        channel: ArrayLike,
        streams: int,
        *,
        rf_chains: int | None = None,
        phase_bits: int | None = None,
        adc_input: str = "physical",
        wideband: bool = False,
        skip_empty_subcarriers: bool = False,
        interferers: ArrayLike | None = None,
        extra_noise: ArrayLike | None = None,
    ) -> Self:
        """A link whose singular vectors are approximated by phase shifters and a digital stage.

        V ≈ analog_precoder @ digital_precoder, with squared norm Ns, and U ≈ analog_combiner @
        digital_combiner. The ADCs sit behind `analog_combiner`; `unbiased_combiner` gives the digital
        stage for a particular allocation. On a band, only the digital stages have a subcarrier axis.

        Args:
            streams: Ns.
            rf_chains: At each end, from Ns (the default) to min(Nr, Nt).
            phase_bits: The phase shifters' resolution; by default they are continuous.

        The other arguments are those of `Link`.

        Returns:
            A `Link` that also has the four factors.

        Examples:
            >>> link = fastba.Link.hybrid(fastba.nyusim_channel(seed=0), streams=4, rf_chains=6)
            >>> print(link.analog_combiner.shape, link.digital_precoder.shape)
            (64, 6) (6, 4)
        """
        link = cls(
            channel, _checks.whole("streams", streams, 1), adc_input=adc_input, wideband=wideband,
            skip_empty_subcarriers=skip_empty_subcarriers, interferers=interferers, extra_noise=extra_noise,
        )  # fmt: skip
        most = min(link.channel.shape[-2:])
        chains = link.streams if rf_chains is None else _checks.whole("rf_chains", rf_chains, link.streams, most)
        if phase_bits is not None:
            phase_bits = _checks.whole("phase_bits", phase_bits, 1, MAX_BITS)
        link._receiver = hybrid.design(link._receiver, chains, phase_bits)
        return link

    @property
    def channel(self) -> Complexes:
        """H, (..., Nr, Nt) or (..., K, Nr, Nt)."""
        return _read_only(self._receiver.as_users_see(self._receiver.channel, 2))

    @property
    def streams(self) -> int:
        """Ns; on an uplink, the users."""
        return self._receiver.streams

    @property
    def chains(self) -> int:
        """The number of receive RF chains, each with an ADC."""
        return self._receiver.chains

    @property
    def subcarriers(self) -> int | None:
        """K, or None if the link is narrowband."""
        return self._receiver.subcarriers if self._receiver.wideband else None

    @property
    def adc_input(self) -> str:
        """The rule for the ADCs' input powers: "physical" or "paper"."""
        return ADC_INPUTS[self._receiver.paper]

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The broadcast of the leading axes of all the link's arrays, without the subcarriers."""
        return self._receiver.batch_shape

    @property
    def singular_values(self) -> Floats:
        """The channel's Ns largest, (..., Ns) or (..., K, Ns), descending; a dead stream's is 0."""
        return _read_only(self._receiver.as_users_see(self._receiver.spectrum(), 1))

    @property
    def precoder(self) -> Complexes:
        """F, (..., Nt, Ns) or (..., K, Nt, Ns)."""
        own = as_matrix(self._receiver.precoder)
        band = np.broadcast_to(own, (*own.shape[:-3], self._receiver.subcarriers, *own.shape[-2:]))
        return self._receiver.as_users_see(band, 2)

    @property
    def combiner(self) -> Complexes:
        """The analog W, (..., Nr, chains), with columns of unit norm."""
        return _read_only(as_matrix(self._receiver.combiner))

    @property
    def interferers(self) -> Complexes | None:
        """G, (..., Nr, Ni) or (..., K or 1, Nr, Ni), if it was given."""
        given = self._receiver.interferers
        return None if given is None else _read_only(self._receiver.as_users_see(given, 2))

    @property
    def extra_noise(self) -> Complexes | None:
        """C, (..., Nr, Nr), if it was given."""
        return None if self._receiver.extra_noise is None else _read_only(self._receiver.extra_noise)

    @property
    def serving(self) -> Bools | None:
        """Whether each chain is in each user's cluster, (..., chains, users), if there are clusters."""
        return None if self._receiver.serving is None else _read_only(self._receiver.serving)

    def _stage(self, name: str) -> Complexes | None:
        return _read_only(self._receiver.stages[name]) if self._receiver.stages else None

    @property
    def analog_precoder(self) -> Complexes | None:
        """The transmitter's phase shifters, (..., Nt, chains); None unless the link is hybrid."""
        return self._stage("analog_precoder")

    @property
    def digital_precoder(self) -> Complexes | None:
        """(..., chains, Ns) or (..., K, chains, Ns); None unless the link is hybrid."""
        return self._stage("digital_precoder")

    @property
    def analog_combiner(self) -> Complexes | None:
        """The receiver's phase shifters, (..., Nr, chains); None unless the link is hybrid."""
        return self._stage("analog_combiner")

    @property
    def digital_combiner(self) -> Complexes | None:
        """(..., chains, Ns) or (..., K, chains, Ns); None unless the link is hybrid."""
        return self._stage("digital_combiner")

    def __repr__(self) -> str:
        band = "" if self.subcarriers is None else f"{self.subcarriers} subcarriers, "
        heard = "" if self.interferers is None else f"{self.interferers.shape[-1]} interferers, "
        heard += "extra noise, " * (self.extra_noise is not None) + "clusters, " * (self.serving is not None)
        return (
            f"<Link: {self._receiver.kind}, channel {self.channel.shape}, {band}{self.streams} streams, "
            f"{self.chains} chains, {heard}adc_input={self.adc_input!r}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """Plain arrays under the names of pickle format 1, so that no private class becomes part of the format."""
        receiver, state = self._receiver, dict(vars(self))
        del state["_receiver"]
        precoder, combiner = receiver.given_precoder, receiver.given_combiner
        if isinstance(precoder, np.ndarray):
            precoder = receiver.as_users_see(precoder, 2)
        return (
            state
            | receiver.stages
            | {
                "_channel": receiver.as_users_see(receiver.channel, 2),
                "_streams": receiver.streams,
                "_batch_shape": receiver.batch_shape,
                "_precoder": tuple(precoder) if isinstance(precoder, Unitary) else precoder,
                "_combiner": tuple(combiner) if isinstance(combiner, Unitary) else combiner,
                "_adc_input": self.adc_input,
                "_wideband": receiver.wideband,
                "_eps": receiver.eps,
                "_skip_empty": receiver.skip_empty,
                "_interferers": receiver.interferers,
                "_extra_noise": receiver.extra_noise,
                "_serving": receiver.serving,
            }
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        wideband, precoder, combiner = state.pop("_wideband", False), state.pop("_precoder"), state.pop("_combiner")
        if isinstance(precoder, tuple):
            precoder = Unitary(*precoder)
        elif precoder is not None:  # earlier releases stored an uplink's identity as a matrix
            matrix = precoder[0] if wideband and precoder.shape[:-2] == (1,) else precoder
            precoder = Unitary(len(matrix), False) if is_identity(matrix) else with_band(precoder, wideband)
        self._receiver = Receiver(
            channel=with_band(state.pop("_channel"), wideband),
            streams=state.pop("_streams"),
            batch_shape=state.pop("_batch_shape"),
            given_precoder=precoder,
            given_combiner=Unitary(*combiner) if isinstance(combiner, tuple) else combiner,
            paper=state.pop("_adc_input") == "paper",
            wideband=wideband,
            eps=state.pop("_eps", EPS),
            skip_empty=state.pop("_skip_empty", False),
            interferers=state.pop("_interferers", None),
            extra_noise=state.pop("_extra_noise", None),
            serving=state.pop("_serving", None),
            stages={name: state.pop(name) for name in _STAGES if name in state},
        )
        for cached in "_borrowed", "_values", "_vectors", "_front_end":
            state.pop(cached, None)
        vars(self).update(state)


def as_receiver(link_or_channel: Link | ArrayLike, streams: int | None, *, borrow: bool = False) -> Receiver:
    """The inside of a link, or a receiver with ideal beamformers for an array.

    A borrowed array is neither copied nor scanned; bad entries are refused when it is decomposed.
    """
    if isinstance(link_or_channel, Link):
        if streams is not None and _checks.whole("streams", streams, 1) != link_or_channel.streams:
            raise ValueError(f"streams must be None or the link's {link_or_channel.streams}, got {streams}")
        return link_or_channel._receiver
    if not borrow:
        return Link(link_or_channel, streams)._receiver
    band = with_band(_checks.matrices("channel", link_or_channel), False)
    return Receiver(
        band, checked_streams(streams, band, None, None), band.shape[:-3], eps=input_eps(band), borrowed=True
    )
