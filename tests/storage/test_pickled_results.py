"""Results that another process pickled keep their own errors, and take on no others."""

import pickle
import subprocess
import sys

import pytest
from pytest import approx

import pandas_uncert as pu

WRITER = """
import pickle, sys, pandas as pd, pandas_uncert as pu
x = pu.measured(5, 0.3)
df = pd.DataFrame({"t": [1.0, 2, 3, 4], "v": [2.0, 4.1, 5.9, 8.2]}).unc.measure(v=0.1)
sim = pu.simulate("y = 2*x", {"x": x}, draws=256, seed=1)
joint = df.unc.simulate("m = mean(v)", draws=1024, seed=1)
fit = df.unc.fit("t", "v", model="a*t^b", method="monte-carlo", draws=256, seed=1)
made = x, df, sim, sim.samples(), joint, fit, fit["a"], pu.compare(x, 4), df.v.unc
sys.stdout.buffer.write(pickle.dumps(made))
"""


def assert_twice(sim, x):
    assert (sim["y"] - 2 * x).u == approx(0, abs=1e-6)
    assert (sim["y"] - pu.measured(10, 0.6)).u == approx(0.6 * 2**0.5, rel=1e-3)
    assert sim.summary().u_first_order[0] == approx(0.6)


def test_results_from_another_process():
    done = subprocess.run([sys.executable, "-c", WRITER], capture_output=True, check=True)
    pu.measured(10, 0.6)
    x, df, sim, samples, joint, fit, a, comparison, accessor = pickle.loads(done.stdout)
    assert_twice(sim, x)
    assert sim.samples().value.tolist() == approx(samples.value.tolist())
    assert (joint["m"] - df.v.mean()).u < 0.01
    assert joint.samples().value.std() == approx(0.05, rel=0.05)
    assert (fit["a"] - a).u == approx(0, abs=1e-9)
    assert (comparison.difference - x).u == 0
    assert accessor.u.tolist() == approx([0.1] * 4)


def test_what_holds_a_process_s_numbers_refuses():
    column = pu.measured([1.0, 2.0, 3.0], 0.1)
    plain, summed = column._q.terms[0], column.sum()._q.terms[0]
    for item in plain, plain.basis, plain.basis.ordered[0], plain.expand(3), summed.basis:
        with pytest.raises(TypeError, match="this process only"):
            pickle.dumps(item)
