"""Reading a CSV file without being told its dialect, and Parquet beside plain floats."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import pandas_uncert as pu
from benchmarks.harness import duration, seconds


def readings(rows):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"t (s)": np.arange(rows) / 1000})
    frame["U (V)"] = rng.normal(5, 2, rows).round(5)
    frame["I (A)"] = rng.normal(0, 1e-3, rows).round(9)
    return frame


def reading(report, folder):
    frame = readings(report.size(1_000_000))
    labelled = frame.assign(sample=np.resize(["steel", "brass, cold", "glass"], len(frame)))
    for name, table, title, dialect in [
        ("`read_table`, CSV", frame, "", {}),
        ("`read_table`, with a text column", labelled, "", {}),
        ("`read_table`, title and decimal commas", frame, "Run 3\n", {"sep": ";", "decimal": ","}),
    ]:
        path = folder / "table.csv"
        path.write_text(title + table.to_csv(index=False, lineterminator="\n", **dialect))
        told = dialect | {"skiprows": title.count("\n")}
        report.ratio(
            name,
            lambda path=path: pu.read_table(path)["I (A)"].to_numpy(),
            lambda path=path, told=told: pd.read_csv(path, **told)["I (A)"].to_numpy(),
            must=2,
            aim=1,
        )


def parquet(report, folder):
    frame = readings(report.size(1_000_000))
    frame = frame.unc.measure(U=pu.normal(percent=1), I=(1e-5, pu.normal(percent=1, shared=True)))
    ours, theirs = folder / "uncertain.parquet", folder / "floats.parquet"
    for name, column in [
        ("one error a row", frame["U (V)"]),
        ("three errors a row", frame["U (V)"] * frame["I (A)"]),
    ]:
        table = column.to_frame("x")
        plain = table.unc.split()
        works = {
            "Write": (lambda t=table: t.to_parquet(ours), lambda t=plain: t.to_parquet(theirs)),
            "Read": (lambda: pd.read_parquet(ours).x.unc.u, lambda: pd.read_parquet(theirs)),
        }
        row = {"Column": name}
        for step, pair in works.items():
            mine, base = seconds(*pair, budget=report.budget)
            row[step] = f"{duration(mine)} ({mine / base:.1f}×)"
        np.testing.assert_array_equal((pd.read_parquet(ours).x - column).unc.u, 0)
        size = ours.stat().st_size
        row["Size"] = f"{size / 1e6:.3g} MB ({size / theirs.stat().st_size:.1f}×)"
        report.add("Parquet, against value and u as two float columns", row)


def run(report):
    with tempfile.TemporaryDirectory() as folder:
        reading(report, Path(folder))
        parquet(report, Path(folder))
