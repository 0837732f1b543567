"""The decorators for compiled loops.

An index of a signed type costs a test for negatives, and keeps a loop from being vectorised. So hot
loops count in `uint64`, and cast the indices that they look up.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import dispatcher
from numba.core.caching import FunctionCache, NullCache

F = TypeVar("F", bound=Callable)


class _OptionalCache(FunctionCache):
    """numba's cache on disk, whose failures cost a compilation and never the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            self._delete_index()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # numba writes the index first, so it may now point to the code of an older release.
            self._delete_index()

    def _delete_index(self) -> None:
        with suppress(OSError):
            os.remove(self._cache_file._index_path)


def _cache_for(function: Callable) -> _OptionalCache | NullCache:
    try:
        return _OptionalCache(function)
    except (RuntimeError, OSError):  # a read-only installation with no home folder
        return NullCache()


@contextmanager
def optional_caching() -> Iterator[None]:
    """Import a library in this block, so that its `cache=True` loops are cached as ours are."""
    dispatcher.FunctionCache = _cache_for  # type: ignore[attr-defined]
    try:
        yield
    finally:
        dispatcher.FunctionCache = FunctionCache  # type: ignore[attr-defined]


def compiled(function: F, **options: Any) -> F:
    """Compile on first use, keep the result on disk if possible, and run without the GIL."""
    options |= {"nogil": True, "error_model": "numpy"}
    loop = numba.njit(**options)(function)
    loop._cache = _cache_for(function)
    return cast(F, loop)


def compiled_sum(function: F) -> F:
    """The same, but free to add in any order. Not for maps, whose every bit must repeat."""
    return compiled(function, fastmath={"reassoc", "nsz", "contract"})
