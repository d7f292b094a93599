"""Numba's disk cache, made safe: one that is damaged, full or unwritable costs a compilation and nothing more."""

import pickle
import zlib
from contextlib import suppress
from typing import Any

from .notice import NOTICE


class _CheckedFiles:
    """Stores each entry with a checksum, because damaged machine code would crash the process and not raise."""

    def __init__(self, files: Any) -> None:
        from numba.core.serialize import dumps

        self._files, self._dumps = files, dumps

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
        packed = self._dumps(data)
        self._files.save(key, (self._checksum(key, packed), packed))

    @staticmethod
    def _checksum(key: Any, packed: bytes) -> int:
        """It covers the key too, since after a failed write the index can point at another signature's file."""
        return zlib.crc32(packed, zlib.crc32(repr(key).encode()))


class _SafeCache:
    """Wraps whatever cache Numba made. Any failure counts as a miss, and a miss gives notice of the compilation."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):
            if (found := self._cache.load_overload(*arguments)) is not None:
                return found
        NOTICE()
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # saving reads the index first, which may be damaged and not be replaceable
            self._cache.save_overload(*arguments)


def with_cache(dispatcher: Any) -> Any:
    """The same compiled function, now cached on disk if any folder is writable.

    The last two steps use Numba's private attributes. A release of Numba that lacks one goes without that step.
    """
    with suppress(RuntimeError, OSError):
        dispatcher.enable_caching()
    with suppress(AttributeError, ImportError):
        dispatcher._cache._cache_file = _CheckedFiles(dispatcher._cache._cache_file)
    with suppress(AttributeError):
        dispatcher._cache = _SafeCache(dispatcher._cache)
    return dispatcher
