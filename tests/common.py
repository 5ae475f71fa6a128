from pathlib import Path

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
METHODS = ["pb", "breslow", "efron", "discrete", "marginal", "em", "random", "cloglog"]
DETERMINISTIC = [name for name in METHODS if name != "random"]
