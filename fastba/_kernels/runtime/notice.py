"""Tells a person who is waiting that kernels are being compiled."""

import sys
import time

_QUIET_SECONDS = 30.0  # one notice covers the kernels that are compiled soon after it


class CompileNotice:
    def __init__(self) -> None:
        self.wanted: bool | None = None  # by default it is wanted at a prompt and in a notebook, and not in a script
        self._last = -_QUIET_SECONDS

    def __call__(self) -> None:
        interactive = hasattr(sys, "ps1") or sys.flags.interactive or "ipykernel" in sys.modules
        if (interactive if self.wanted is None else self.wanted) and time.monotonic() > self._last + _QUIET_SECONDS:
            self._last = time.monotonic()
            print(
                "fastba: compiling kernels; this takes some seconds, and later runs reuse them",
                file=sys.stderr,
                flush=True,
            )


NOTICE = CompileNotice()
