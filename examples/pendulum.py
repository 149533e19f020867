"""What is g, from a pendulum timed several times at each of several lengths?

T² = (4π²/g)·L, so g comes from the slope of T² against L. The bundled file is simulated. Your own
needs a column L, from a ruler marked in millimetres, and a column T. They may be in any units, as
in "L (cm)" and "T (ms)"; a heading without one is taken to be in metres or seconds.
"""

import argparse
import sys
import warnings

import pandas_uncert as pu

SIMULATED = pu.example("pendulum")


def read(path):
    return pu.read_table(path).rename(columns={"L": "L (m)", "T": "T (s)"})


def analyse(readings):
    runs = (
        readings.unc.type_a("T", by="L")  # repeated timings -> mean ± u for each length
        .unc.measure(L=pu.graduation(1, unit="mm"))  # type B: the ruler's marks
        .unc.propagate("T2 = T**2", method="monte-carlo", seed=1, units=True)
    )
    # A length that was timed once has no u. The scatter about the line then stands in for all.
    timed_once = runs.iloc[:, -1].dropna().unc.u.isna().any()
    fit = runs.unc.fit(x="L", y="T2", u_from="scatter" if timed_once else "auto")
    g = fit.derive("g (m/s²) = 4*pi^2/slope", units=True)
    print(runs, end="\n\n")
    print(f"g = {g} m/s²")
    print(f"against 9.81: {pu.compare(g, 9.81)}")
    print(f"straight line: {fit.quality()['verdict'].item()}")
    return fit


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", default=SIMULATED, help="a CSV file or a workbook")
    parser.add_argument("--figure", default="pendulum.png", help="where to save the figure")
    arguments = parser.parse_args()
    warnings.formatwarning = lambda message, *_: f"Warning: {message}\n"
    sys.stdout.reconfigure(errors="replace")  # some consoles lack ±
    if arguments.file == SIMULATED:
        print("Simulated timings. To use your own, give a file as the argument.\n")
    try:
        analyse(read(arguments.file)).plot().savefig(arguments.figure, dpi=150)
    except (OSError, KeyError, TypeError, ValueError) as error:
        sys.exit(f"Cannot analyse {arguments.file}: {error}")
    print(f"saved {arguments.figure}")
