"""How much dye is in three water samples? A calibration line, read backwards.

The data is simulated.
"""

from pathlib import Path

import pandas_uncert as pu

DATA = Path(__file__).parent / "data"

fit = pu.read_table(DATA / "calibration_standards.csv").unc.fit(x="c", y="absorbance")
print(f"absorbance = ({fit['slope']}) c + ({fit['intercept']})", end="\n\n")

samples = pu.read_table(DATA / "calibration_samples.csv")
means = samples.groupby("sample", sort=False)["absorbance"].mean()
# Each is the mean of three readings, which scatter as the standards do.
c = fit.inverse(means, repeats=3)
for sample, result in c.items():
    print(f"{sample}: {result} mg/L")

# All three come from one line, whose errors partly cancel in a difference.
print(f"downstream - upstream: {c['downstream'] - c['upstream']} mg/L")

fit.plot().savefig("calibration.png", dpi=150)
print("saved calibration.png")
