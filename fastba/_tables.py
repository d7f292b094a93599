"""Numbers and tables as plain text."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np


def number(value: Any) -> str:
    return "-" if np.isnan(value) else f"{float(value):.6g}"


def percent(gap: Any) -> str:
    return "-" if np.isnan(gap) else "0" if gap == 0 else f"{100 * float(gap):.2g}%" if gap < 0.995 else f"{gap:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def table(rows: Sequence[Sequence[object]], left: Collection[int] = (0,)) -> str:
    """Aligned columns; those in `left` are aligned left."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(w) if k in left else cell.rjust(w) for k, (cell, w) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )
