"""What is the half-life of a source, from counts over a background?

The data is simulated, with a half-life of 153 s and a background of 14 counts an interval.
"""

from pathlib import Path

import numpy as np

import pandas_uncert as pu

DATA = Path(__file__).parent / "data"

decay = pu.read_table(DATA / "decay_counts.csv").unc.measure(counts=pu.counts())

# Counts are fitted by their Poisson likelihood. The baseline c is the background.
fit = decay.unc.fit("t", "counts", "exponential")
print(fit, end="\n\n")
print(f"half-life: {fit.derive('tau*log(2)')} s")

ends = fit.coefficients(interval="profile").set_index("term").loc["tau", ["low", "high"]]
low, high = ends * np.log(2)
print(f"95 % profile interval: {low:.0f} s to {high:.0f} s")

# Without the source, 1,683 counts came in an hour, which is 120 intervals.
background = pu.measured(1683, pu.counts()) / 120
known = decay.unc.fit("t", "counts", "exponential", constants={"c": background})
print(f"with the background counted apart: {known.derive('tau*log(2)')} s")

fit.plot().savefig("half_life.png", dpi=150)
print("saved half_life.png")
