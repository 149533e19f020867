"""Reading a CSV file without being told its dialect, and Parquet beside plain floats."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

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
            must=1.6,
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
        if name == "one error a row":
            report.ratio(f"Parquet, {name}: write", *works["Write"], must=4, aim=2, rtol=None)
            report.ratio(f"Parquet, {name}: read", *works["Read"], must=6, aim=2, rtol=None)
        # What is left when this package's part takes no time at all.
        floors = {
            "Write": partial(pq.write_table, pa.Table.from_pandas(table), ours),
            "Read": partial(pq.read_table, ours),
        }
        row = {"Column": name}
        for step, pair in works.items():
            mine, base, floor = seconds(*pair, floors[step], budget=report.budget)
            row[step] = f"{duration(mine)} ({mine / base:.1f}×)"
            row[f"{step}, Arrow alone"] = f"{duration(floor)} ({floor / base:.1f}×)"
        np.testing.assert_array_equal((pd.read_parquet(ours).x - column).unc.u, 0)
        size = ours.stat().st_size
        row["Size"] = f"{size / 1e6:.3g} MB ({size / theirs.stat().st_size:.1f}×)"
        report.add("Parquet, against value and u as two float columns", row)


def long_sums(report, folder):
    """Columns whose every row depends on every reading."""

    def curve(x):
        return pd.DataFrame({"t": x.index, "x": x}).unc.fit("t", "x").residuals().fitted

    def round_trip(make, rows):
        frame = make(pu.measured(readings(rows)["U (V)"], 2.0)).to_frame("x")
        return lambda: (frame.to_parquet(folder / "sums"), pd.read_parquet(folder / "sums"))

    for name, make in [
        ("`x - x.mean()`", lambda x: x - x.mean()),
        ("`cumsum`", lambda x: x.cumsum()),
        ("a fit's curve", curve),
    ]:
        report.growth(f"{name} to Parquet and back", partial(round_trip, make), 1_000_000)


def run(report):
    with tempfile.TemporaryDirectory() as folder:
        reading(report, Path(folder))
        parquet(report, Path(folder))
        long_sums(report, Path(folder))
