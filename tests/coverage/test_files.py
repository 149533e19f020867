"""Through a file"""

import io

import numpy as np
from experiment import COVERS, SILENT, WARNS, experiment, labs

import pandas_uncert as pu


def through_a_file(df):
    pu.write_table(df, file := io.StringIO())
    return pu.read_table(io.StringIO(file.getvalue()))


def means_of_three(rng, count):
    df = labs(count, 18, x=np.repeat(np.arange(6.0), 3))
    df["y"] = 1 + 2 * df.x + rng.normal(0, 0.3, len(df))
    return through_a_file(df.unc.type_a("y", by=["lab", "x"]))


@experiment("Means of 3 readings through `write_table` and `read_table`", COVERS, at_most=0.97)
def test_means_from_a_file(rng):
    means = means_of_three(rng, 400)
    return means.y, 1 + 2 * means.x


@experiment("A line through such means", COVERS, by_chance="chi|scatter|trend|outlier|bars")
def test_a_line_through_means_from_a_file(rng):
    return means_of_three(rng, 1500).unc.fit("x", "y", by="lab")["slope"], 2


METER = pu.digital(1, 2, 0.01)


def meter_readings(rng, count):
    df = labs(count, 6)
    gain = 1 + rng.uniform(-0.01, 0.01, count)[df.lab]
    return through_a_file(df.assign(x=rng.normal(10 * gain, 0.01).round(2)).unc.measure(x=METER))


@experiment("The mean of 6 multimeter readings from a file", WARNS, calls=30, warning="their file")
def test_meter_readings_from_a_file(rng):
    return meter_readings(rng, 1).x.unc.type_a(), 10


@experiment("The same, with the meter stated again", COVERS)
def test_meter_stated_again(rng):
    return meter_readings(rng, 500).unc.values().unc.measure(x=METER).unc.type_a(by="lab").x, 10


@experiment("The mean of 2 to 20 rounded results with unequal u, from a file", SILENT, calls=100)
def test_honest_errors_from_a_file(rng):
    u = rng.choice([0.1, 0.1, 0.2, 1.0], rng.integers(2, 21))
    df = labs(1, len(u)).assign(x=pu.measured(rng.normal(5, u).round(1), u))
    return through_a_file(df).x.unc.type_a(), 5
