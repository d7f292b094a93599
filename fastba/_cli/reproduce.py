"""Draw the paper's four figures: MSE and capacity against SNR, at 8 and 12 streams."""

import argparse
from itertools import product
from pathlib import Path

from .. import _checks
from .._studies import paper
from .output import check_target, write_csv, write_picture

EXAMPLES = "fastba reproduce", "fastba reproduce --out hybrid_figures --hybrid --channels 16 --seed 1"
_CHANNELS, _HYBRID_CHANNELS = 200, 64


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--out",
        type=Path,
        default=Path("figures"),
        metavar="DIR",
        help="where the PNG and CSV files go (default figures)",
    )
    add(
        "--channels",
        type=int,
        metavar="N",
        help=f"drops for each figure (default {_CHANNELS}; hybrid {_HYBRID_CHANNELS})",
    )
    add("--seed", type=int, default=0, metavar="S", help="default 0")
    add("--hybrid", action="store_true", help="phase-shifter beamformers in place of ideal ones")


def run(options: argparse.Namespace) -> None:
    from .._plots.paper import sweep_figure

    default = _HYBRID_CHANNELS if options.hybrid else _CHANNELS
    count = default if options.channels is None else _checks.whole("--channels", options.channels, 1)
    seed, beamformers = _checks.whole("--seed", options.seed, 0), "hybrid" if options.hybrid else "ideal"
    options.out.mkdir(parents=True, exist_ok=True)
    experiments = {streams: paper.Experiment(streams, count, seed, options.hybrid) for streams in paper.STREAMS}
    for objective, streams in product(paper.OBJECTIVES, paper.STREAMS):
        picture = options.out / f"{objective}_{streams}_streams{'_hybrid' * options.hybrid}.png"
        check_target("--out", picture, [".png"])
        result = experiments[streams].run(objective)
        title = f"{'MSE' if objective == 'mse' else 'Capacity'}, {streams} streams, {beamformers} beamformers"
        rule = (
            f"Median of {count} NYUSIM drops that have {streams} modes above σ₁/1000 (seed {seed}): "
            "28 GHz, line of sight, 2 lobes,\n"
            "64 × 32 antennas, ‖H‖² = Nr·Nt. "
            "1–4 bits within the power of 2 bits on every chain; ADC input power as in the paper."
        )
        columns = [result.snr_db.tolist(), *(result.median(curve).tolist() for curve in paper.CURVES)]
        write_csv(picture.with_suffix(".csv"), ["snr_db", *paper.CURVES], zip(*columns, strict=True))
        write_picture(picture, sweep_figure(result, title, rule))
        print(picture, picture.with_suffix(".csv"), sep="\n")
