"""Warnings about figures that are right for the input, but probably not what the user takes them for."""

import argparse
import math

import numpy as np

from .._allocation.result import Allocation
from .._allocation.solving import assess_bits
from .._model.figures.distortion import is_within_limit
from .._model.link import Link, as_receiver
from .._model.links.problem import noise_power
from .._request.request import Request
from .generated import is_uplink
from .output import listed, note

_BURIED_DB = -30.0  # a stream this far under the noise carries under 0.002 bit/s/Hz
_NEARLY_DEAD = 1e-3  # of σ₁; text with four digits leaves rounding of about this size
_MODELS_DIFFER = 0.1


def about_the_link(link: Link, options: argparse.Namespace) -> None:
    for check in _about_path_loss, _about_users, _about_dead_streams, _about_empty_subcarriers, _about_weak_streams:
        check(link, options)


def _about_users(link: Link, options: argparse.Namespace) -> None:
    antennas, users = link.channel.shape[-2:]
    if is_uplink(options) and users > antennas and options.file is not None and options.streams is None:
        note(
            f"warning: the uplink has {users:,} users and only {antennas:,} antennas; if the file is transposed or "
            f"holds subcarriers, say so with --axes, or give --streams {users} to confirm"
        )


def _about_dead_streams(link: Link, options: argparse.Namespace) -> None:
    """Users are always named. Other streams are often dead, and are named only if that sets the objective to 0."""
    if not (is_uplink(options) or options.objective == "min_rate"):
        return
    dead = ~as_receiver(link, None).heard()
    if numbers := (np.flatnonzero(dead.any(axis=0)) + 1).tolist():
        several, who = len(numbers) > 1, "user" if is_uplink(options) else "stream"
        which = "" if len(dead) == 1 else f" in {np.count_nonzero(dead.any(axis=1)):,} of {len(dead):,} channels"
        effect = "; the least rate is then 0, so the bits raise the least of the others" * (
            options.objective == "min_rate"
        )
        note(f"warning: {who}{'s' * several} {listed(numbers)} {'are' if several else 'is'} not heard{which}{effect}")


def _about_empty_subcarriers(link: Link, options: argparse.Namespace) -> None:
    if (link.subcarriers or 1) == 1 or options.skip_empty_subcarriers:
        return
    used = as_receiver(link, None).signals().rank > 0
    if empty := int((~used[used.any(axis=1)]).sum(axis=1).max(initial=0)):
        note(
            f"warning: {empty:,} of {link.subcarriers:,} subcarriers are empty, as guard tones are; they count in "
            "every mean and make the MSE infinite. --skip-empty-subcarriers takes the means over the others"
        )


def _about_path_loss(link: Link, options: argparse.Namespace) -> None:
    if options.file is None or options.normalize:
        return
    strongest = link.singular_values[..., 0].reshape(-1, link.subcarriers or 1).max(axis=1)
    weak = strongest[strongest > 0]
    levels_db = 20 * np.log10(weak[weak < 1]) + np.max(options.snr_db)
    if len(buried := levels_db[levels_db < _BURIED_DB]) > len(weak) / 2:
        which = "" if len(buried) == len(strongest) else f" in {len(buried):,} of {len(strongest):,} channels"
        note(
            f"warning: every stream is at least {-buried.max():.0f} dB below the noise{which}; the file probably "
            "includes path loss, so use --normalize or raise --snr-db"
        )


def _about_weak_streams(link: Link, options: argparse.Namespace) -> None:
    """A file does not say how it was rounded before it was saved, so a mode that is barely alive may be noise."""
    if options.objective != "mse":
        return
    receiver = as_receiver(link, None)
    values = receiver.spectrum() if receiver.is_ideal else receiver.signals().modes()[1]
    weak = (values > 0) & (values < _NEARLY_DEAD * values[..., :1])
    ruled = (weak & (values**2 < noise_power(np.max(options.snr_db)))).any(axis=(-2, -1))
    if ruled.any():
        which = "" if ruled.size == 1 else f" in {np.count_nonzero(ruled):,} of {ruled.size:,} channels"
        note(
            f"warning: the MSE is ruled by a nearly dead stream{which}, over 60 dB below the strongest; it draws the "
            "bits, and may be only rounding. Use --objective lmmse, or fewer streams"
        )


def about_correlation(request: Request, result: Allocation, true: Allocation | None) -> None:
    """For rate targets, and otherwise for one channel. `true` is the result under the correlated model, if known."""
    receiver = request.receiver
    if not is_within_limit(receiver) or (receiver.is_ideal and not receiver.paper):
        return
    is_batch = math.prod(receiver.batch_shape) != 1
    if (request.rates is None and is_batch) or (request.rates is not None and true is not None):
        return
    advice = "; --model correlated shows the true figures" * (true is None)
    true = true or assess_bits(request, result.bits, model="correlated")
    if request.rates is not None and (missed := np.count_nonzero(np.isfinite(result.value) & np.isinf(true.value))):
        which = f" in {missed:,} of {result.value.size:,} channels" * (result.value.size > 1)
        note(
            f"warning: these bits miss a rate with the quantisers' true, correlated errors{which}; "
            "--model correlated finds bits that reach them"
        )
        return
    if is_batch:
        return
    for label, field in (request.goal.label, "value"), ("MSE", "mse"), ("capacity", "capacity"):
        stated, real = getattr(result, field).item(), getattr(true, field).item()
        if np.isfinite(stated) and abs(real - stated) > _MODELS_DIFFER * abs(stated):
            note(
                f"warning: the {label} is {real:.4g} with the quantisers' true, correlated errors, and {stated:.4g} "
                f"under the diagonal model{advice}"
            )
            return
