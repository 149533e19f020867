"""What is the concentration of the base, and which step of the titration limits it?"""

from pathlib import Path

import pandas_uncert as pu

titration = (
    pu.read_table(Path(__file__).parent / "data" / "titration.csv")
    .unc.measure(
        m=pu.rectangular(0.0001, label="balance"),
        V0=pu.rectangular(0.0001, label="flask"),
        VA=pu.rectangular(0.02, label="pipette"),
        V1=pu.graduation(0.1, label="first reading"),
        V2=(
            pu.graduation(0.1, label="last reading"),
            pu.rectangular(0.05, label="burette"),
            pu.rectangular(0.05, label="last drop"),
        ),
    )
    .unc.propagate(
        """
        acid = m / (M * V0)
        base = 2 * acid * VA / (V2 - V1)
        """,
        constants={"M": 126.07},  # g/mol, of oxalic acid dihydrate
    )
)
base = titration["base"].item()
print(f"base: {base} mol/L")
print(f"for a report, with k = 2: {base.format(k=2, digits=1, rounding='up')} mol/L", end="\n\n")
print(base.budget().to_string(index=False, formatters={"share": "{:.1%}".format}))

base.plot_budget().figure.savefig("titration.png", dpi=150)
print("saved titration.png")
