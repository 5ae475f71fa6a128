"""How the kernels are compiled, and the notice that explains the first wait.

Python calls a `kernel`. Only compiled code calls a `helper`, from any file in this folder.
Neither may allocate an array: the caller passes in all the room that is needed. The section
"Changing a kernel" of docs/numerics.md says what keeps compilation short.
"""

import gc
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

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
VERSION = hashlib.sha256(_SOURCE).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result until any file in this folder changes."""
    # Numba watches only the kernel's own file, but names the cache after the function.
    function.__qualname__ += f"_{VERSION}"
    try:
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return cast(Function, njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile as a part of the kernels that call it, so that a call costs nothing."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, njit(pipeline_class=_HelperCompiler, **options)(function))


class _HelperLibrary(JITCodeLibrary):
    """A helper's code is only ever copied into kernels, so it needs no machine code of its own.

    Should numba rename the method that this replaces, compilation is slower but still right.
    """

    def _optimize_final_module(self) -> None:
        for function in self.get_defined_functions():
            if function.linkage.name == "external":
                function.linkage = "available_externally"


class _HelperCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _HelperLibrary(self.state.targetctx.codegen(), "helper")
        return super().define_pipelines()


class _WhileCompiling(event.Listener):
    """Explain the wait, once. Also pause garbage collection, which would add a tenth to it."""

    told = False
    paused_for: Any = None  # the kernel being compiled

    def on_start(self, compilation: Any) -> None:
        if not compilation.data["dispatcher"].__module__.startswith("pbrepro."):
            return
        if not self.told:
            self.told = True
            logging.getLogger("pbrepro").warning(
                "pbrepro is compiling its numerical code for this machine. This takes a few "
                "seconds, once for each method; later runs start at once."
            )
        if gc.isenabled():
            self.paused_for = compilation.data["dispatcher"]
            gc.disable()

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self.paused_for:
            self.paused_for = None
            gc.enable()


event.register("numba:compile", _WhileCompiling())
