"""The files of `--output`. docs/cli.md gives their layout, which later versions must keep."""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._request.options import OPTIONS
from .._request.request import Request
from .._saved import FORMAT_VERSION
from .._version import __version__
from .channel_source import is_normalized
from .generated import is_uplink
from .output import to_json, whole_file, write_bytes, write_csv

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


class Entries(NamedTuple):
    """The fields or the settings of a file. Released ones keep their order, and in CSV all added ones follow them."""

    released: dict[str, Any]
    added: dict[str, Any]

    @property
    def all(self) -> dict[str, Any]:
        return self.released | self.added


def settings(request: Request, options: argparse.Namespace, **own: Any) -> Entries:
    """What a saved result needs to be understood and repeated. `own` are the settings that only its command has."""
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
    if "model" in options.option_names:
        released |= saved("model")
    others = saved(*(name for name in options.option_names if OPTIONS[name].is_saved and name not in released))
    return Entries(released, {"chain_watts": adc.chain_watts, **saved("serving", "clusters", "moving_users"), **others})


def budget_settings(request: Request) -> dict[str, object]:
    """The whole budget in watts and, if it is split, each block's. Neither is known where the budget counts bits."""
    if not request.has_budget or (budget := request.plan.budget).counts_bits:
        return {"budget_watts": None, "group_budget_watts": None}
    tied, parts = budget.blocks
    by_block = [tied * part.watts for part in parts] if parts[1:] else None
    return {"budget_watts": budget.watts, "group_budget_watts": by_block}


def _cell(value: Any) -> Any:
    return " ".join(map(str, value)) if isinstance(value, list) else value


def _csv(path: Path, fields: Entries, settings: Entries) -> None:
    """A row for each allocation, with the settings repeated so that rows of several files can be joined.

    A sweep has a row for each channel and SNR, and each curve's bits in one cell.
    """
    shape, constants = np.shape(fields.all["gap"]), settings.all
    bits = fields.all.get("bits", np.empty((*shape, 0)))
    values = {name: np.broadcast_to(value, shape + np.shape(value)[len(shape) :]) for name, value in fields.all.items()}
    header = [*(f"index_{k}" for k in range(len(shape))), *(f"bits_{k + 1}" for k in range(bits.shape[-1]))]
    names = [name for name in fields.released | settings.released if name != "bits"]
    if "bits" in values:
        names.sort(key=lambda name: (name not in _FIRST_COLUMNS, name not in _SECOND_COLUMNS))
    names += [name for name in fields.added | settings.added if name not in names]
    rows = (
        [
            *index,
            *bits[index].tolist(),
            *(_cell(values[n][index].tolist() if n in values else constants[n]) for n in names),
        ]
        for index in np.ndindex(shape)
    )
    write_csv(path, [*header, *names], rows)


def save(path: Path, fields: Entries, settings: Entries) -> None:
    versions: dict[str, Any] = {"format_version": FORMAT_VERSION, "fastba_version": __version__}
    suffix, arrays = path.suffix.lower(), fields.all
    if suffix == ".json":
        write_bytes(path, to_json({**versions, "settings": settings.all, **arrays}).encode() + b"\n")
    elif suffix == ".csv":
        _csv(path, fields, settings._replace(released=settings.released | versions))
    elif suffix == ".npz":
        with whole_file(path) as file:
            np.savez_compressed(file, **versions, settings=to_json(settings.all), **arrays)
    else:
        from scipy.io import savemat

        # MATLAB's integer types round every result, so its users expect doubles.
        arrays |= {name: each.astype(float) for name, each in arrays.items() if name.endswith("bits")}
        if is_allocation := "bits" in arrays:  # SciPy cannot write a broadcast array of text
            arrays["search"] = np.array(arrays["search"])
        variables = {**versions, "settings": {key: _for_matlab(value) for key, value in settings.all.items()}, **arrays}
        is_batch = is_allocation and arrays["bits"].ndim > 1
        with whole_file(path) as file:
            savemat(file, variables, do_compression=True, oned_as="column" if is_batch else "row")


def _for_matlab(value: Any) -> Any:
    return value if isinstance(value, str | bool) else np.array([] if value is None else value, float)
