"""Run a kernel as plain Python while the work is small, and compile it once that pays.

Python calls a `kernel`, and kernels call `helper`s, from any file in this folder. Both take exp,
log and the like from NumPy, which gives infinity or NaN as compiled code does, where `math` would
raise an error. See "Changing a kernel" in docs/numerics.md.
"""

import hashlib
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property, partial
from glob import glob
from pathlib import Path
from pickle import UnpicklingError
from threading import Lock
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Work = Callable[..., float]

LOADING = 0.6  # the rough seconds that it takes to import numba and load code from its cache

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Sums may be reordered, which lets loops vectorise, but infinity and NaN keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz"},
}
_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_VERSION = hashlib.sha256(_SOURCE).hexdigest()[:8]

_lock = Lock()
_spent = 0.0  # the seconds that all kernels have spent in plain Python, and on loading
_compiling = ContextVar("compiling", default=False)
_new_helpers: dict[Any, Any] = {}  # those that numba has not been told of


def always_compile() -> None:
    """Use only compiled code from now on, so that no last digit depends on what ran before."""
    global _spent
    with _lock:
        _spent = np.inf


@contextmanager
def compiling() -> Iterator[None]:
    """Use only compiled code inside the block, as `always_compile` does for good."""
    token = _compiling.set(True)
    try:
        yield
    finally:
        _compiling.reset(token)


def kernel(work: Work, wait: float = 1) -> Callable[[Callable[..., Any]], "Kernel"]:
    """`work` guesses a call's microseconds in plain Python, and `wait` the seconds to compile."""
    return partial(Kernel, work=work, wait=wait)


def helper(function: Function) -> Function:
    """Compile as a part of the kernels that call it, so that a call costs nothing."""

    def source(*types: Any) -> Function:
        _explain_the_wait()  # numba asks for this only when it compiles, not when it loads
        return function

    with _lock:
        _new_helpers[function] = source
    return function


class Kernel:
    """One function, and the two ways to run it. Once it is compiled, it stays so."""

    def __init__(self, function: Callable[..., Any], work: Work, wait: float) -> None:
        # Numba watches only the kernel's own file, but names the cache after the function.
        function.__qualname__ += f"_{_VERSION}"
        self.function, self.work, self.wait, self.spent = function, work, wait, 0.0
        self.dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self.dispatcher is None and self._is_small(arguments):
            return self.plain(*arguments)
        return self.compiled(*arguments)

    @np.errstate(all="ignore")
    def plain(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def compiled(self, *arguments: Any) -> Any:
        """The dispatcher never compiles or loads by itself, so the call needs no recovery."""
        if (dispatcher := self.dispatcher) is not None:
            try:
                return dispatcher(*arguments)
            except TypeError:  # for new types, it refuses to start
                if _types(arguments) in dispatcher.signatures:
                    raise
        known = [] if dispatcher is None else dispatcher.signatures
        self.dispatcher = dispatcher = _dispatcher(self.function, [*known, _types(arguments)])
        return dispatcher(*arguments)

    def _is_small(self, arguments: tuple[Any, ...]) -> bool:
        """Whether the work to come is less than the wait. A fit makes about five calls."""
        global _spent
        if _compiling.get() or _spent == np.inf:
            return False
        work, cached = self.work(*arguments) / 1e6, self._is_cached
        with _lock:
            to_come = max(5 * work, 2 * self.spent)  # a loop that has run long will run longer
            small = _spent + 5 * work < LOADING if cached else to_come < self.wait
            self.spent += work
            _spent += work if small else LOADING  # once numba is imported, loading is quick
        return small

    @cached_property
    def _is_cached(self) -> bool:
        """Look for the cache without importing numba. To miss it only puts off the loading."""
        file = Path(self.function.__code__.co_filename)
        folder = os.environ.get("NUMBA_CACHE_DIR") or file.parent
        return bool(glob(f"*/{file.stem}.{self.function.__qualname__}*", root_dir=folder))


def _types(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    from numba import typeof

    return tuple(map(typeof, arguments))


def _dispatcher(function: Callable[..., Any], signatures: list[tuple[Any, ...]]) -> Any:
    """Load or compile a kernel for these types, whatever the state of the cache."""
    from numba import njit
    from numba.extending import overload

    inlined: Any = _OPTIONS | {"forceinline": True}
    with _lock:
        while _new_helpers:
            new, source = _new_helpers.popitem()
            overload(new, jit_options=inlined, strict=False)(source)
    try:
        try:
            return njit(signatures, cache=True, **_OPTIONS)(function)
        except (EOFError, UnpicklingError):
            njit(cache=True, **_OPTIONS)(function).recompile()  # this empties a damaged cache
            return njit(signatures, cache=True, **_OPTIONS)(function)
    except (OSError, RuntimeError) as error:
        if not (getattr(error, "errno", None) or "cannot cache" in str(error)):
            raise  # not the disk's, but the caller's own, such as a TimeoutError
    return njit(signatures, **_OPTIONS)(function)


@cache
def _explain_the_wait() -> None:
    logging.getLogger("pbrepro").warning(
        "pbrepro is compiling its numerical code for this machine. This takes some seconds, "
        "once for each method; later runs start at once."
    )
