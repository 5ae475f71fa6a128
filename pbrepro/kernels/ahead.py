"""Compile on two cores, to shorten the first `pbrepro compare`.

The second process only fills numba's cache. Nothing waits for it or reads its output, so if it is
slow or fails, the command compiles those kernels itself.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from pbrepro.kernels.approximate import Approximation
from pbrepro.kernels.bundles import spread
from pbrepro.kernels.competing import Competing
from pbrepro.kernels.intervals import Intervals, grouped_hazard
from pbrepro.kernels.jit import VERSION
from pbrepro.kernels.orders import expected_score
from pbrepro.kernels.risksets import RiskSets
from pbrepro.kernels.subsets import conditional


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """If nothing is compiled yet, compile the largest kernel here and the rest in another process.

    That process ends with the block, at the latest.
    """
    with ExitStack() as stack:
        if _cache_is_empty() and (os.cpu_count() or 1) > 1:
            command, nowhere = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            with suppress(OSError):
                process = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
                stack.enter_context(process)
                stack.callback(process.kill)
            conditional(_sample(), np.zeros(1))
        yield


def _cache_is_empty() -> bool:
    """False also where there is no cache to fill."""
    folder = getattr(getattr(spread, "stats", None), "cache_path", None)
    return folder is not None and not any(Path(folder).glob(f"*_{VERSION}-*"))


def _sample(dropout: bool = False) -> RiskSets:
    """Any rows will do: they only show numba the types of the arrays."""
    time, event = np.array([1.0, 1.0, 2.0, 3.0]), np.array([True, False, True, False])
    x = np.array([[0.0], [1.0], [3.0], [2.0]])
    return RiskSets(time, event, x, dropout=~event & (time == 1) if dropout else None)


def compile_the_rest() -> None:
    """Run the other kernels, in the order in which `compare` needs them."""
    risk, beta = _sample(), np.zeros(1)
    Approximation(risk, beta, efron=True)
    grouped_hazard(risk, beta)
    Intervals(risk, beta, integrate=True)
    expected_score(risk, beta)
    Competing(_sample(dropout=True), np.zeros(2))


if __name__ == "__main__":
    compile_the_rest()
