"""Run every experiment of this folder, and print the tables of docs/validation.md.

`python tests/coverage/make_table.py --write` puts them into that page.
"""

import importlib
import math
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
PAGE = FOLDER.parents[1] / "docs" / "validation.md"
# All of the page after this line is made here.
MARK = "<!-- Made by tests/coverage/make_table.py. -->\n"


def percent(share):
    return "" if math.isnan(share) else f"{100 * share:.1f} %"


def experiments_table(experiments):
    yield "| Experiment | Wanted | Runs | Coverage | Calls that warn |"
    yield "|---|---|--:|--:|--:|"
    for experiment in experiments:
        outcome = experiment.run()
        figures = f"{outcome.runs:,} | {percent(outcome.coverage)} | {percent(outcome.warned)}"
        yield f"| {experiment.description} | {experiment.wanted} | {figures} |"


def section(path):
    """A file's experiments under the first line of its docstring, then its own `table()`."""
    module = importlib.import_module(path.stem)
    tests = [test for name, test in vars(module).items() if name.startswith("test_")]
    experiments = [test.experiment for test in tests if hasattr(test, "experiment")]
    tables = [experiments_table(experiments)] if experiments else []
    if hasattr(module, "table"):
        tables.append(module.table())
    heading = "## " + module.__doc__.splitlines()[0].rstrip(".")
    return [heading, *("\n".join(lines) for lines in tables)] if tables else []


def main():
    blocks = [block for path in sorted(FOLDER.glob("test_*.py")) for block in section(path)]
    text = "\n\n".join(blocks) + "\n"
    if "--write" in sys.argv:
        introduction = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
        PAGE.write_text(f"{introduction}{MARK}\n{text}", encoding="utf-8")
    else:
        print(text, end="")


if __name__ == "__main__":
    main()
