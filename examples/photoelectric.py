"""What are Planck's constant and the metal's threshold frequency? A fit by Monte Carlo.

E = h·(nu − threshold). Both axes are uncertain, with rectangular errors.
"""

from pathlib import Path

import pandas_uncert as pu

JOULES_PER_EV = 1.602176634e-19
PLANCK = 6.62607015e-34

path = Path(__file__).parent / "data" / "photoelectric.csv"
# Left to itself, read_table would merge u(nu) into nu as a normal error.
light = pu.read_table(path, uncertainties=False).unc.measure(
    nu=pu.rectangular(u="u(nu)"), E=pu.rectangular(u=0.05)
)
fit = light.unc.fit(x="nu", y="E", estimator="ols", method="monte-carlo", seed=1)

h = fit["slope"] * JOULES_PER_EV
print(f"h = {h} J s")
print(f"against the defined value: {pu.compare(h, PLANCK)}")
print(f"straight line: {fit.quality()['verdict'].item()}")

print(f"threshold = {fit.derive('threshold = -intercept/slope')} Hz")
print(f"correlation of slope and intercept: {pu.correlation(fit['slope'], fit['intercept']):.2f}")
print(f"ignoring it would give {-fit['intercept'].detach() / fit['slope'].detach()} Hz")

fit.plot().savefig("photoelectric.png", dpi=150)
print("saved photoelectric.png")
