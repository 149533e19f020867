"""Nine laboratories measured lead in one sample. What is its value, and which laboratory is off?

The data is simulated. The results disagree by more than their uncertainties, as they usually do.
"""

from pathlib import Path

import pandas_uncert as pu

results = pu.read_table(Path(__file__).parent / "data" / "interlaboratory.csv")

lead, n, chi2, p_value, tau = (column[0] for _, column in results.unc.consensus("Pb").items())
print(f"chi² = {chi2:.1f} for {n} laboratories (p = {p_value:.1g})")
print(f"spread that their uncertainties leave unexplained: {tau:.2f} mg/kg")
print(f"consensus: {lead} mg/kg", end="\n\n")

degrees = results.unc.equivalence("Pb")
print(degrees.unc.format(numbers=True), end="\n\n")
print("beyond |En| = 1:", ", ".join(degrees.laboratory[degrees.en.abs() > 1]) or "none")

results.unc.plot_consensus("Pb", x="laboratory").savefig("interlaboratory.png", dpi=150)
print("saved interlaboratory.png")
