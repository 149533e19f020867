"""Eight teams measured one resistor. What is the class's result, and do the teams agree?

The data is simulated: each team's meters have a gain error that its own scatter cannot show.
"""

from pathlib import Path

import pandas_uncert as pu

readings = pu.read_table(Path(__file__).parent / "data" / "class_resistor.csv")

slopes = readings.unc.fit(x="I", y="U", by="team")["slope"]
teams = slopes.rename("R (ohm)").reset_index()
print(teams, end="\n\n")

# A Birge ratio well above 1 says that the teams differ by more than their own u allow.
# Each u rests on only six points, too few to weight by, so the teams count alike.
typical_u = (slopes.unc.u**2).mean() ** 0.5
print(f"Birge ratio: {slopes.unc.value.std() / typical_u:.1f}")

# So the scatter between the teams is the honest measure of u, and replaces what they stated.
pooled = pu.type_a(slopes, stated="ignore")
print(f"R = {pooled} ohm, with {pooled.dof:.0f} degrees of freedom")
print(f"against the marked 47 ohm: {pu.compare(pooled, 47)}")

ax = teams.unc.plot("team", "R")
ax.axhspan(*pooled.interval(k=1), alpha=0.15, linewidth=0, label=f"class: {pooled}")
ax.legend()
ax.figure.savefig("class_results.png", dpi=150)
print("saved class_results.png")
