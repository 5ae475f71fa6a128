"""Under `pytest --nbval`, run each exercise's solution in the kernel that ran its notebook."""

import re
from collections import defaultdict

import nbformat
import pytest
from nbval.plugin import IPyNbCell, IPyNbFile

from pbrepro.studies.show import warm_up

# The notice that a kernel is being compiled comes once on each machine, so no output holds it.
SET_UP = """
import logging, warnings
logging.getLogger("pbrepro").setLevel(logging.ERROR)
warnings.simplefilter("error", FutureWarning)
"""

warm_up()


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if isinstance(collector, IPyNbFile) and report.passed:
        solutions = re.findall(r"(?s)```python\n(.*?)```", collector.nb.cells[-1].source)
        report.result.insert(0, extra_cell(collector, "Set-up", SET_UP))
        for number, code in enumerate(solutions, 1):
            report.result.append(extra_cell(collector, f"Solution {number}", code))
    return report


def extra_cell(notebook, name, code):
    """It must run without an error, but it has no stored output to be compared with."""
    cell, options = nbformat.v4.new_code_cell(code), defaultdict(bool, check=False)
    return IPyNbCell.from_parent(notebook, name=name, cell_num=-1, cell=cell, options=options)
