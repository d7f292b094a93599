"""Makes Ctrl-C work during a compilation.

LLVM calls back into Python, and a KeyboardInterrupt that is raised inside such a callback is swallowed, or crashes the
process. So the signal is only noted when it arrives, and is handled when Numba starts its next compiler pass.
"""

import signal
import threading
from collections.abc import Callable
from typing import Any

from numba.core import event


def _on_main_thread() -> bool:
    return threading.get_ident() == threading.main_thread().ident


class _PendingInterrupt(event.Listener):
    def __init__(self, handler: Callable[..., Any]) -> None:
        self._handler, self._signals = handler, list[tuple[Any, ...]]()

    def note(self, *received: Any) -> None:
        self._signals.append(received)

    def handle(self) -> None:
        if self._signals and _on_main_thread():
            self._handler(*self._signals.pop())

    def on_start(self, _event: Any) -> None:
        self.handle()

    def on_end(self, _event: Any) -> None:
        pass


def interruptible(dispatcher: Any) -> Any:
    """The same compiled function, whose compilation and loading now stop cleanly on Ctrl-C."""
    compile_signature = dispatcher.compile

    def compile_interruptibly(signature: Any) -> Any:
        handler = signal.getsignal(signal.SIGINT)
        if not _on_main_thread() or not callable(handler):
            return compile_signature(signature)
        pending = _PendingInterrupt(handler)
        signal.signal(signal.SIGINT, pending.note)
        try:
            with event.install_listener("numba:run_pass", pending):
                return compile_signature(signature)
        finally:
            signal.signal(signal.SIGINT, handler)
            pending.handle()

    dispatcher.compile = compile_interruptibly
    return dispatcher
