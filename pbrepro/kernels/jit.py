"""How the kernels are compiled, and the notice that explains the first wait.

Python calls a `kernel`. Only compiled code calls a `helper`, from any file in this folder.
Neither may allocate an array: the caller passes in all the room that is needed.
"""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Sums may be reordered, which lets loops vectorise, but infinity and NaN keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz"},
    # Callers allocate every array, so compiled code need not count references.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_VERSION = hashlib.sha256(_SOURCE).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result until any file in this folder changes."""
    # Numba watches only the kernel's own file, but names the cache after the function.
    function.__qualname__ += f"_{_VERSION}"
    try:
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return cast(Function, njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile as a part of the kernels that call it."""
    return cast(Function, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


class _Notice(event.Listener):
    told = False

    def on_start(self, compilation: Any) -> None:
        if not self.told and compilation.data["dispatcher"].__module__.startswith("pbrepro."):
            self.told = True
            logging.getLogger("pbrepro").warning(
                "pbrepro is compiling its numerical code for this machine. This takes a few "
                "seconds, once for each method; later runs start at once."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Notice())
