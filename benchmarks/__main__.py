"""Run the benchmarks, and print their tables as Markdown."""

import argparse
import importlib
import os
import platform
import sys

import numpy as np
import pandas as pd

from benchmarks.harness import Report

PARTS = ["columns", "monte_carlo", "fits", "pooling", "files", "peers", "awkward", "out_of_memory"]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small inputs; no target is checked")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    report = Report(arguments.quick)
    try:
        for part in arguments.parts or PARTS:
            print(f"Running {part}", file=sys.stderr)
            importlib.import_module(f"benchmarks.{part}").run(report)
    finally:
        print(
            f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}, "
            f"NumPy {np.__version__}, pandas {pd.__version__}\n\n{report}"
        )
    if report.missed and not arguments.quick:
        print(f"Missed: {'; '.join(report.missed)}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
