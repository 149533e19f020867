"""Runs each example as a user would, in a scratch folder, and checks the numbers it prints."""

import re
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import pandas_uncert as pu

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return capsys.readouterr().out

    return run


def data(name, **options):
    return pd.read_csv(EXAMPLES / "data" / name, comment="#", **options)


def assert_prints(output, prefix, value, u):
    """To the two digits of u that are printed."""
    pattern = rf"^{re.escape(prefix)} (\(?\S+ ± [^\s,]+)"
    printed = pu.parse(re.search(pattern, output, re.MULTILINE)[1])
    assert printed.value == pytest.approx(value, abs=0.06 * u)
    assert printed.u == pytest.approx(u, rel=0.06, abs=0)


def test_every_example_has_a_test():
    assert {f"test_{path.stem}" for path in EXAMPLES.glob("*.py")} <= set(globals())


def test_pendulum(tmp_path):
    # Under the oldest matplotlib, pyparsing's deprecations are UserWarnings too.
    strict = ["-W", "error::UserWarning", "-W", "ignore::DeprecationWarning"]
    command = [sys.executable, *strict, EXAMPLES / "pendulum.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "UncertaintyWarning" not in done.stderr, done.stderr
    readings = pd.read_csv(pu.example("pendulum"), sep=";", decimal=",")
    runs = readings.groupby("L (m)")["T (s)"].agg(["mean", "sem"])
    length, period, u = runs.reset_index().to_numpy().T
    weights = (length - length.mean()) / np.sum((length - length.mean()) ** 2)
    slope = weights @ period**2
    u_slope = np.linalg.norm(weights * np.hypot(2 * period * u, slope * 0.001 / 12**0.5))
    g = 4 * np.pi**2 / slope
    assert_prints(done.stdout, "g =", g, g * u_slope / slope)
    assert "Simulated" in done.stdout
    assert ": compatible" in done.stdout
    assert "straight line: consistent" in done.stdout
    assert (tmp_path / "pendulum.png").exists()


def test_pendulum_in_other_units(run):
    readings = pd.read_csv(pu.example("pendulum"), sep=";", decimal=",")
    (readings * [100, 1000]).set_axis(["L (cm)", "T [ms]"], axis=1).to_csv("mine.csv", index=False)
    in_si, in_others = (re.search("^g = .*", run("pendulum", *a), re.M) for a in ([], ["mine.csv"]))
    assert in_others[0] == in_si[0]


def test_pendulum_on_the_moon(run):
    length = np.repeat([0.3, 0.5, 0.7, 0.9], 3)
    period = 2 * np.pi * np.sqrt(length / 1.62) + np.tile([-0.01, 0, 0.01], 4)
    pd.DataFrame({"L": length, "T [s]": period}).to_csv("moon.csv", index=False)
    output = run("pendulum", "moon.csv")
    assert re.search(r"g = 1\.620\d* ± ", output)
    assert "not compatible" in output
    assert "Simulated" not in output


def test_pendulum_with_a_length_timed_once(run):
    Path("mine.csv").write_text("L,T\n0.3,1.09\n0.3,1.11\n0.5,1.42\n0.8,1.79\n1,2.01\n")
    line = stats.linregress([0.3, 0.5, 0.8, 1], np.square([1.1, 1.42, 1.79, 2.01]))
    g = 4 * np.pi**2 / line.slope
    assert_prints(run("pendulum", "mine.csv"), "g =", g, g * line.stderr / line.slope)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "mine.csv"),
        ("", "empty"),
        ("length,T\n1,2\n1,2.1\n", "no column 'L'"),
        ("L (kg),T (s)\n100,2\n100,2.1\n", "in mm, which does not convert to kg"),
        ("L,T\n1,2\n1,2.1\n2,oops\n2,2.8\n", "oops"),
        ("L,T\n1,2\n1,2.1\n", "Too few"),
    ],
)
@pytest.mark.filterwarnings("ignore::pandas_uncert.UncertaintyWarning")
def test_pendulum_explains_a_bad_file(run, content, message):
    if content is not None:
        Path("mine.csv").write_text(content)
    with pytest.raises(SystemExit, match=message):
        run("pendulum", "mine.csv")


def test_class_results(run):
    teams = data("class_resistor.csv").groupby("team")
    slopes = [stats.linregress(team["I (A)"], team["U (V)"]).slope for _, team in teams]
    output = run("class_results")
    assert_prints(output, "R =", np.mean(slopes), stats.sem(slopes))
    assert "7 degrees of freedom" in output
    assert float(re.search(r"Birge ratio: (\S+)", output)[1]) > 2


def test_interlaboratory(run):
    _, x, u = data("interlaboratory.csv").to_numpy().T
    x, u = x.astype(float), u.astype(float)

    def pooled(tau):
        weights = 1 / (u**2 + tau**2)
        mean = np.average(x, weights=weights)
        return mean, weights.sum() ** -0.5, (weights * (x - mean) ** 2).sum()

    tau = optimize.brentq(lambda tau: pooled(tau)[2] - (len(x) - 1), 0, 10)
    output = run("interlaboratory")
    assert_prints(output, "consensus:", *pooled(tau)[:2])
    assert "beyond |En| = 1: F" in output


def test_calibration(run):
    x, y = data("calibration_standards.csv").to_numpy().T
    line = stats.linregress(x, y)
    s = np.std(y - line.intercept - line.slope * x, ddof=2)
    spread = np.sum((x - x.mean()) ** 2)
    means = data("calibration_samples.csv").groupby("sample")["absorbance"].mean()
    c = (means - line.intercept) / line.slope
    output = run("calibration")
    for sample, value in c.items():
        u = s / line.slope * np.sqrt(1 / 3 + 1 / len(x) + (value - x.mean()) ** 2 / spread)
        assert_prints(output, f"{sample}:", value, u)
    rise = c["downstream"] - c["upstream"]
    u = s / line.slope * np.sqrt(2 / 3 + rise**2 / spread)
    assert_prints(output, "downstream - upstream:", rise, u)


def test_half_life(run):
    t, n = data("decay_counts.csv").to_numpy().T

    def half_deviance(p):
        mean = p[0] * 2 ** (-t / p[1]) + p[2]
        return np.sum(mean - n * np.log(mean / n) - n)

    def curvature(v, w):
        return sum(i * j * half_deviance(best + i * v + j * w) for i in (1, -1) for j in (1, -1))

    best = optimize.minimize(half_deviance, [200, 150, 14], method="Nelder-Mead", tol=1e-9).x
    steps = np.eye(3) * 0.01
    u = 0.02 * np.sqrt(np.linalg.inv([[curvature(v, w) for v in steps] for w in steps])[1, 1])
    output = run("half_life")
    assert_prints(output, "half-life:", best[1], u)
    assert "poisson" in output and "consistent" in output


def test_photoelectric(run):
    output = run("photoelectric")
    assert_prints(output, "h =", 6.64135e-34, 1.98e-35)
    assert_prints(output, "threshold =", 6.032228e14, 1.006e13)
    assert_prints(output, "ignoring it would give", 6.032228e14, 3.2e13)
    assert "intercept: -0.98" in output
    assert "bars too large" in output


def test_titration(run):
    output = run("titration")
    assert_prints(output, "base:", 0.09919093, 3.67151e-4)
    share = (0.05 / 3**0.5 / 16 * 0.09919093 / 3.67151e-4) ** 2
    assert re.search(rf"last drop .* {share:.1%}", output)


def test_first_order_fails(run):
    output = run("first_order_fails")
    *_, u_first_order, u, _, _, ok = re.search(r"^ *45\.0 .*", output, re.MULTILINE)[0].split()
    peak, from_speed = 6.003**2 / 9.81, 2 * 6.003 * 0.004 / 9.81
    # The standard deviation of cos(x), for x normal about zero, is (1 − exp(−σ²))/√2.
    from_angle = peak * (1 - np.exp(-(np.radians(4) ** 2))) / 2**0.5
    assert float(u_first_order) == pytest.approx(from_speed, rel=0.02)
    assert float(u) == pytest.approx(np.hypot(from_speed, from_angle), rel=0.02)
    assert (ok, output.count("True")) == ("False", 2)
