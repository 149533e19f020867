"""How well is a projectile's range known? At 45°, first order gets it wrong.

The range peaks there, so its derivative is zero and first order sees no effect of the angle. Yet
any error in the angle shortens the shot. The data is simulated.
"""

from pathlib import Path

import pandas_uncert as pu

launches = pu.read_table(Path(__file__).parent / "data" / "launches.csv")
launches.index = launches["angle (deg)"].unc.value

sim = launches.unc.simulate("R = v^2 * sin(2 * angle * pi/180) / 9.81", seed=1)
summary = sim.summary()[["row", "value", "u_first_order", "u", "low", "high", "first_order_ok"]]
print(summary.rename(columns={"row": "angle"}).round(4).to_string(index=False), end="\n\n")

peak = summary.iloc[-1]
print(f"At 45°, u is {peak.u / peak.u_first_order:.1f} times what first order says.")
print(f"The draws are skewed, so quote the 95 % interval: {peak.low:.3f} to {peak.high:.3f} m.")

sim.plot(row=45).figure.savefig("first_order_fails.png", dpi=150)
print("saved first_order_fails.png")
