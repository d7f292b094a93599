"""The files of `--output`. docs/cli.md gives their layout, which later versions must keep."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from .._request.options import OPTIONS
from .._request.request import Request
from .._version import __version__
from .channel_source import is_normalized
from .generated import is_uplink
from .output import to_json, whole_file, write_bytes, write_csv

FORMAT_VERSION = 1
SUFFIXES = (".json", ".csv", ".npz", ".mat")
# Scripts may read CSV columns by position, so these keep their order, and so do the columns of the second release.
# Every other column follows them.
_FIRST_COLUMNS = {
    "capacity", "mse", "kf", "power_watts", "optimal", "file", "variable", "axes", "snr_db", "objective", "hybrid",
    "phase_bits", "adc_input", "seed", "normalize", "antennas", "streams", "chains", "resolutions", "step_joules",
    "sample_rate_hz", "method", "budget_watts", "index", "format_version", "fastba_version",
}  # fmt: skip
_SECOND_COLUMNS = {
    "value", "bound", "gap", "diagonal_value", "diagonal_bound", "diagonal_gap", "quantizer", "converters", "imaginary",
    "uplink", "beamspace", "subcarriers", "band_hz", "max_gap", "effort", "model",
}  # fmt: skip
CONVERTER = "step_joules", "sample_rate_hz", "quantizer", "converters"


def settings(request: Request, options: argparse.Namespace, **own: Any) -> dict[str, Any]:
    """What a saved result needs to be understood and repeated. `own` are the settings that only its command has.

    The released settings keep their order. Any other option of the command that is saved follows them.
    """
    receiver, adc, typed = request.receiver, request.adc, vars(options)

    def saved(*names: str) -> dict[str, Any]:
        """An option is saved as it was typed, or else as its default."""
        defaults = {name: OPTIONS[name].default for name in names if name in OPTIONS and typed.get(name) is None}
        return {name: typed.get(name) for name in names} | defaults

    released = {
        **saved("file", "variable", "axes", "snr_db"),
        "objective": request.objective if request.rates is None else "least_power",
        **saved("hybrid", "phase_bits", "adc_input"),
        "seed": options.seed or 0 if options.file is None else None,
        "normalize": is_normalized(options),
        "antennas": list(receiver.channel.shape[-2:]),
        "streams": receiver.streams,
        "chains": receiver.chains,
        "resolutions": list(adc.bits),
        **{name: getattr(adc, name) for name in CONVERTER},
        "imaginary": options.imaginary,
        "uplink": is_uplink(options),
        "beamspace": options.beamspace,
        "subcarriers": receiver.subcarriers if receiver.wideband else None,
        **saved("band_hz", "max_gap"),
        "effort": np.float64(request.effort),  # so that JSON gets null for inf
        **saved("skip_empty_subcarriers", "interferers", "extra_noise", "weights", "rates", "total_bits"),
        **saved("budget_groups", "bit_groups", "same_bits", "cell_free", "access_points", "channels"),
        "datasheet_power_watts": options.power_watts,
        "datasheet_distortion": options.distortion,
        **own,
    }
    return released | saved(*(name for name in options.option_names if OPTIONS[name].is_saved and name not in released))


def budget_settings(request: Request) -> dict[str, object]:
    """The whole budget in watts and, if it is split, each block's. Neither is known where the budget counts bits."""
    if request.rates is not None or (budget := request.plan.budget).counts_bits:
        return {"budget_watts": None, "group_budget_watts": None}
    tied, parts = budget.blocks
    by_block = [tied * part.watts for part in parts] if parts[1:] else None
    return {"budget_watts": budget.watts, "group_budget_watts": by_block}


def _csv(path: Path, fields: dict[str, Any], settings: dict[str, Any]) -> None:
    """A row for each allocation, with the settings repeated so that rows of several files can be joined.

    A sweep has no bits, and a row for each channel and SNR.
    """
    shape = np.shape(fields["gap"])
    bits = fields.get("bits", np.empty((*shape, 0)))
    values = {name: np.broadcast_to(value, shape) for name, value in fields.items() if name != "bits"}
    header = [*(f"index_{k}" for k in range(len(shape))), *(f"bits_{k + 1}" for k in range(bits.shape[-1]))]
    constants = {name: " ".join(map(str, v)) if isinstance(v, list) else v for name, v in settings.items()}
    names = list(values | constants)
    if "bits" in fields:
        names.sort(key=lambda name: (name not in _FIRST_COLUMNS, name not in _SECOND_COLUMNS))
    rows = (
        [*index, *bits[index].tolist(), *(values[n][index].item() if n in values else constants[n] for n in names)]
        for index in np.ndindex(shape)
    )
    write_csv(path, [*header, *names], rows)


def save(path: Path, fields: dict[str, Any], settings: dict[str, Any]) -> None:
    versions: dict[str, Any] = {"format_version": FORMAT_VERSION, "fastba_version": __version__}
    suffix = path.suffix.lower()
    if suffix == ".json":
        write_bytes(path, to_json({**versions, "settings": settings, **fields}).encode() + b"\n")
    elif suffix == ".csv":
        _csv(path, fields, settings | versions)
    elif suffix == ".npz":
        with whole_file(path) as file:
            np.savez_compressed(file, **versions, settings=to_json(settings), **fields)
    else:
        from scipy.io import savemat

        # MATLAB's integer types round every result, so its users expect doubles.
        struct = {key: _for_matlab(value) for key, value in settings.items()}
        variables, is_batch = {**versions, "settings": struct, **fields}, "bits" in fields and fields["bits"].ndim > 1
        if "bits" in fields:  # SciPy cannot write a broadcast array of text
            variables |= {"bits": fields["bits"].astype(float), "search": np.array(fields["search"])}
        with whole_file(path) as file:
            savemat(file, variables, do_compression=True, oned_as="column" if is_batch else "row")


def _for_matlab(value: Any) -> Any:
    return value if isinstance(value, str | bool) else np.array([] if value is None else value, float)
