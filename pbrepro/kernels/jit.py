"""How the kernels are compiled, and the notice that explains the first wait.

Numba's cache does not see a change in a helper from another file, so kernels that call each
other share a file.
"""

import logging
from typing import Any

from numba import njit
from numba.core import event

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Sums may be reordered, which lets loops vectorise, but infinity and NaN keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz"},
    # Callers allocate every array, so compiled code need not count references.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
kernel = njit(cache=True, **_OPTIONS)
_UNWRAPPED: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
helper = njit(**_UNWRAPPED)  # only kernels call it, which lets it compile sooner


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
