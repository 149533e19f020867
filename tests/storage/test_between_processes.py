"""A fresh process knows only what the files say."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import pandas_uncert as pu

FORMATS = ["parquet", "feather", "pickle"]
# pyarrow 17 now and then aborts a process that exits just after reading any Parquet file.
ABORTS = pa.__version__.startswith("17.")


def run(script, folder):
    script += "\nimport os; os._exit(0)" * ABORTS
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr


WRITER = """
import pandas as pd, pandas_uncert as pu
d = pd.DataFrame({"k": list("aaabb"), "x": [1.0, 2, 3, 4, 6], "y": [2.0, 5, 5, 9, 8]})
means = d.unc.type_a(["x", "y"], by="k", paired=True)
d = d.unc.measure(x=(0.3, pu.rectangular(u=0.4, shared=True, label="offset")), y=pu.counts())
frames = {"readings": d, "sums": d.groupby("k", as_index=False).sum(), "means": means}
for name, frame in frames.items():
    for form in ("parquet", "feather", "pickle"):
        # New errors for each format, so that reading one teaches nothing about another.
        if form == FORM:
            getattr(frame, "to_" + form)(name + "." + form)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    run(f"for FORM in {FORMATS}: exec({WRITER!r})", folder)
    return folder


@pytest.mark.parametrize("form", FORMATS)
def test_frames_in_separate_files_stay_correlated(form, folder):
    read = getattr(pd, f"read_{form}")
    sums = read(folder / f"sums.{form}")
    assert_allclose(sums.x.unc.u, np.sqrt([3 * 0.09 + 9 * 0.16, 2 * 0.09 + 4 * 0.16]))
    readings = read(folder / f"readings.{form}")
    assert pu.covariance(sums.x[0], readings.x[0]) == pytest.approx(0.09 + 3 * 0.16)
    assert pu.covariance(sums.x[0], readings.x[4]) == pytest.approx(3 * 0.16)
    assert (sums.y[1] - readings.y[3] - readings.y[4]).u == pytest.approx(0, abs=1e-14)
    lines = (readings.x[0] + readings.y[0]).budget()
    assert lines.source.tolist() == ["y", "offset", "x"]
    assert lines.distribution.tolist() == ["poisson", "rectangular", "normal"]

    # Two counts are drawn as whole numbers around 2.
    draws = pu.simulate("n2 = 1*n", {"n": readings.y[0]}, draws=1024, seed=1).samples()
    draws = draws.select_dtypes("float").iloc[:, -1]
    assert_allclose(draws, draws.round(), atol=1e-9)
    assert draws.mean() == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("form", FORMATS)
def test_paired_means_keep_their_degrees_of_freedom(form, folder):
    means = getattr(pd, f"read_{form}")(folder / f"means.{form}")
    # The differences y - x were 1, 3, 2 and 5, 2.
    difference = means.y - means.x
    assert_allclose(difference.unc.u, [1 / np.sqrt(3), 1.5])
    assert_allclose(difference.unc.dof, [2, 1])
    assert difference.sum().dof == pytest.approx((1 / 3 + 2.25) ** 2 / (1 / 18 + 2.25**2))


def test_columns_measured_in_two_processes_are_independent(folder, tmp_path):
    run(f"FORM = 'parquet'\n{WRITER}", tmp_path)
    a, b = (pd.read_parquet(place / "readings.parquet").x for place in (folder, tmp_path))
    assert_allclose((a - b).unc.u, 0.5 * np.sqrt(2))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_forked_processes_make_their_own_errors(tmp_path):
    script = """
import os, numpy as np, pandas as pd, pandas_uncert as pu
np.random.seed(0)
common = pu.measured(0, 0.4)
for name in "ab":
    if not os.fork():
        pd.to_pickle(pu.measured(5, 0.3) + common, name)
        os._exit(0)
    os.wait()
pd.to_pickle(pu.measured(5, 0.3) + common, "c")
"""
    run(script, tmp_path)
    results = [pickle.loads((tmp_path / name).read_bytes()) for name in "abc"]
    assert_allclose(pu.covariance(results), 0.16 + 0.09 * np.eye(3))


@pytest.mark.skipif(ABORTS, reason="this pyarrow aborts on plain floats too")
def test_a_process_may_exit_right_after_reading(folder):
    run("import pandas as pd, pandas_uncert; pd.read_parquet('readings.parquet')", folder)


def test_reading_makes_no_new_arrow_type():
    """A process that exits while Arrow's threads release one would abort."""
    kind = pa.array(pu.measured([1.0], 0.1)).type
    again = kind.__arrow_ext_deserialize__(kind.storage_type, kind.__arrow_ext_serialize__())
    assert again is kind.__arrow_ext_deserialize__(kind.storage_type, b'{"version": 1}')


def test_reading_without_the_package_and_importing_it_later(folder):
    script = """
import pyarrow.compute as pc, pyarrow.parquet as pq
table = pq.read_table("readings.parquet")
assert pc.struct_field(table["x"], "value").to_pylist() == [1, 2, 3, 4, 6]
assert pc.struct_field(table["x"], "u").to_pylist() == [0.5] * 5
import pandas_uncert
assert round(table.to_pandas().x.diff()[1].u ** 2, 12) == 0.18
"""
    run(script, folder)
