"""Numba's disk cache, made safe: one that is damaged, full or unwritable costs a compilation and nothing more."""

import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core import caching, serialize

from .notice import NOTICE


class _CheckedFiles:
    """Stores each entry with a checksum, because damaged machine code would crash the process and not raise."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def flush(self) -> None:
        with suppress(OSError):
            self._files.flush()

    def load(self, key: Any) -> Any:
        try:
            entry = self._files.load(key)
        except Exception:  # unpickling a damaged file can raise nearly anything
            self.flush()
            return None
        valid = isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[1], bytes)
        return pickle.loads(entry[1]) if valid and entry[0] == self._checksum(key, entry[1]) else None

    def save(self, key: Any, data: Any) -> None:
        packed = serialize.dumps(data)
        self._files.save(key, (self._checksum(key, packed), packed))

    @staticmethod
    def _checksum(key: Any, packed: bytes) -> int:
        """It covers the key too, since after a failed write the index can point at another signature's file."""
        return zlib.crc32(packed, zlib.crc32(repr(key).encode()))


class _NoCache(caching.NullCache):
    def load_overload(self, _signature: Any, _context: Any) -> None:
        NOTICE()


class _SafeCache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := super().load_overload(signature, context)) is None:
            NOTICE()
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # saving reads the index first, which may be damaged and not be replaceable
            super().save_overload(signature, result)


def with_cache(dispatcher: Any) -> Any:
    """The same compiled function, now cached on disk if any folder is writable."""
    dispatcher._cache = _NoCache()
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _SafeCache(dispatcher.py_func)
    return dispatcher
