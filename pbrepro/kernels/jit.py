"""Run a kernel as plain Python while the work is small, and compile it once that pays.

Python calls a `kernel`, and kernels call `helper`s, from any file in this folder. Both take exp,
log and the like from NumPy, which gives infinity or NaN as compiled code does, where `math` would
raise an error. See "Changing a kernel" in docs/numerics.md.
"""

import hashlib
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property, partial
from glob import glob
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

MANY_ROWS = 1000  # from here on, always compile
#: The work that a process may do in plain Python, in rough microseconds. It is about the time that
#: loading takes if the kernel is in numba's cache, and a fifth of a full compilation if it is not.
BEFORE_LOADING, BEFORE_COMPILING = 600_000, 4_000_000

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Sums may be reordered, which lets loops vectorise, but infinity and NaN keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz"},
}
_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_VERSION = hashlib.sha256(_SOURCE).hexdigest()[:8]

_lock = Lock()
_spent = 0.0  # the work done in plain Python so far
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


def kernel(work: Callable[..., float]) -> Callable[[Callable[..., Any]], "Kernel"]:
    """`work` takes the kernel's arguments, and guesses its microseconds in plain Python.

    The first argument must be a named tuple, whose first array has an entry for each row.
    """
    return partial(Kernel, work=work)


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

    def __init__(self, function: Callable[..., Any], work: Callable[..., float]) -> None:
        # Numba watches only the kernel's own file, but names the cache after the function.
        function.__qualname__ += f"_{_VERSION}"
        self.function, self.work = function, work
        self.dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self.dispatcher is None and self._is_small(arguments):
            return self.plain(*arguments)
        return self.compiled(*arguments)

    def plain(self, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return self.function(*arguments)

    def compiled(self, *arguments: Any) -> Any:
        """Compiled code raises nothing, so an error comes from the cache, before the call began."""
        if self.dispatcher is None:
            self.dispatcher = _dispatcher(self.function)
        try:
            return self.dispatcher(*arguments)
        except Exception:
            with suppress(Exception):  # if only the saving failed, the code is ready
                return self.dispatcher(*arguments)
            with suppress(Exception):  # this replaces a damaged cache
                self.dispatcher.recompile()
                return self.dispatcher(*arguments)
        self.dispatcher = _dispatcher(self.function, cached=False)
        return self.dispatcher(*arguments)

    def _is_small(self, arguments: tuple[Any, ...]) -> bool:
        """Whether plain Python can afford five such calls, as in a fit. If so, count this one."""
        global _spent
        if _compiling.get() or len(arguments[0][0]) >= MANY_ROWS:
            return False
        work, allowance = self.work(*arguments), self._allowance
        with _lock:
            small = _spent + 5 * work < allowance
            _spent += work if small else 0
        return small

    @cached_property
    def _allowance(self) -> int:
        """Look for the cache without importing numba. To miss it only puts off the loading."""
        file = Path(self.function.__code__.co_filename)
        folder = os.environ.get("NUMBA_CACHE_DIR") or file.parent
        found = glob(f"*/{file.stem}.{self.function.__qualname__}*", root_dir=folder)
        return BEFORE_LOADING if found else BEFORE_COMPILING


def _dispatcher(function: Callable[..., Any], cached: bool = True) -> Any:
    """Hand a kernel to numba, which loads or compiles it when it is first called."""
    from numba import njit
    from numba.extending import overload

    inlined: Any = _OPTIONS | {"forceinline": True}
    with _lock:
        while _new_helpers:
            new, source = _new_helpers.popitem()
            overload(new, jit_options=inlined, strict=False)(source)
    with suppress(RuntimeError, OSError):  # if no folder can be written, there is no cache
        return njit(cache=cached, **_OPTIONS)(function)
    return njit(**_OPTIONS)(function)


@cache
def _explain_the_wait() -> None:
    logging.getLogger("pbrepro").warning(
        "pbrepro is compiling its numerical code for this machine. This takes some seconds, "
        "once for each method; later runs start at once."
    )
