"""Nested variance components, against the published results of R's VCA on its simulated data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pandas_uncert as pu

SETS = {
    "A": [
        [24.0206859, 22.3550774],
        [28.5541767, 30.0148734, 27.2409675],
        [25.9625294, 25.6186963, 25.1036494],
        [25.5485153, 22.4386942],
        [23.4494058, 25.6134124, 26.3301187],
    ],
    "B": [
        [71.1349694, 78.2111109, 70.2031077],
        [76.0351185],
        [71.6500117, 74.6392652, 73.3640687],
        [71.0875520, 73.8411854, 74.2083706],
        [73.2805548, 78.0059545],
    ],
}
ONE_FACTOR = pd.DataFrame(
    [(name, lab, x) for name, labs in SETS.items() for lab, xs in enumerate(labs) for x in xs],
    columns=["set", "lab", "x"],
)
READINGS = """
24.1042125 26.6786326 24.9205329 25.1274621
27.5008185 28.6618772 28.0864208 26.7759897
27.4088090 24.0626034 22.3583602 23.8455355
22.0776216 19.9905981 26.8653430 23.3047003
25.4693484 22.6661375 22.8411779 23.9492558
25.7012263 25.5401255 25.1018256 24.2800739
24.3475853 26.2770996 25.7697442 28.5094800
21.8355038 21.6869857 26.5231472 24.7743229
24.7650239 27.8358878 22.5596188 26.0582115
21.0499635 23.3300246 25.9878505 25.9019139
24.7244469 23.1258809 23.7223870 28.0073487
26.6597208 25.9800184 23.2849940 25.9917112
25.5587690 23.1168774 23.6386693 24.3044275
22.6384117 24.7811075 25.3426095 25.9151547
24.7072695 24.9563063 28.5607287 26.5185826
26.1896865 26.0917541 26.5250382 23.8017747
24.5901024 25.8440397 26.2956205 25.7052870
27.1102158 24.9261727 24.4665060 25.2602304
22.7415834 22.3161882 24.3496224 26.4828035
25.7356063 26.1110913 25.0201623 23.9069503
"""
NESTED = pd.DataFrame(
    {
        "day": np.arange(80) // 4,
        "run": np.arange(80) // 2 % 2,
        "y (mg/L)": np.array(READINGS.split(), dtype=float),
    }
)


def test_one_factor_with_unequal_groups():
    result = ONE_FACTOR.unc.precision("x", "lab", by="set")
    assert list(result) == ["set", "source", "variance", "std", "dof"]
    assert result.source.tolist() == ["lab", "repeatability", "total"] * 2
    assert_allclose(result.variance, [3.592088, 1.868201, 5.460289, 0, 8.548521, 8.548521], 1e-6)
    assert_allclose(result["std"], [1.89528, 1.36682, 2.33673, 0, 2.92379, 2.92379], 1e-5)
    assert result.dof.tolist()[3:] == [4, 7, pytest.approx(7)]


def test_anova_is_the_case_of_one_level():
    readings = ONE_FACTOR[ONE_FACTOR.set == "A"]
    anova, std = readings.unc.anova("x", by="lab"), readings.unc.precision("x", ["lab"])["std"]
    assert_allclose([anova.s_between[0], anova.s_within[0]], std[:2], rtol=1e-12)


@pytest.mark.parametrize(
    ("dropped", "variances", "dof"),
    [
        ([], [0.001096, 1.344492, 1.953397, 3.298986], [19, 20, 40, 67.0876]),
        (
            [11, 12, 17, 37, 45, 56, 57, 68],
            [0.278178, 0.875624, 2.118229, 3.272031],
            [19, 19, 33, 62.4952],
        ),
    ],
)
def test_runs_within_days(dropped, variances, dof):
    readings = NESTED.drop(np.array(dropped, dtype=int) - 1).sample(frac=1, random_state=0)
    result = readings.unc.precision("y", ["day", "run"])
    assert result.source.tolist() == ["day", "run", "repeatability", "total"]
    assert_allclose(result.variance, variances, atol=1e-6)
    assert_allclose(result.dof, dof, atol=1e-4)


def test_three_unequal_levels_are_unbiased():
    rng = np.random.default_rng(0)
    shape, sigmas = (1500, 6, 3, 2, 2), [8, 4, 2, 1]
    x = sum(
        rng.normal(0, sigma, shape[: depth + 2] + (1,) * (3 - depth))
        for depth, sigma in enumerate(sigmas)
    )
    df = pd.DataFrame(np.indices(shape).reshape(5, -1).T, columns=["study", *"abcd"])
    df = df.assign(x=x.ravel()).sample(frac=0.7, random_state=0)
    mean = df.unc.precision("x", list("abc"), by="study").groupby("source").variance.mean()
    assert_allclose(mean[["a", "b", "c", "repeatability", "total"]], [64, 16, 4, 1, 85], 0.05)


@pytest.mark.parametrize(("scale", "offset"), [(1e-170, 0), (1e170, 0), (1, 1e9)])
def test_any_magnitude(scale, offset):
    moved = NESTED.assign(z=NESTED["y (mg/L)"] * scale + offset)
    assert moved.unc.precision("z", ["day", "run"])["std"][3] / scale == pytest.approx(
        1.81631, 1e-5
    )


@pytest.mark.parametrize(
    ("rows", "levels", "message"),
    [
        (slice(None, None, 2), ["day", "run"], "no 'run' has two readings"),
        (slice(4), ["day", "run"], "fewer than two of 'day'"),
        (slice(0), ["day"], "fewer than two of 'day'"),
        (slice(None), ["run", "day", "week"], "no 'day' has two of 'week'.*outermost"),
        (slice(None), ["day", "day"], "each once"),
        (slice(None), [], "outermost first"),
    ],
)
def test_a_design_that_cannot_tell_its_levels_apart(rows, levels, message):
    with pytest.raises(ValueError, match=message):
        NESTED.assign(week=NESTED.day // 5).iloc[rows].unc.precision("y", levels)


def test_a_group_with_too_few_readings_has_no_result():
    df = pd.concat([ONE_FACTOR, pd.DataFrame({"set": "C", "lab": [1, 2], "x": [1.0, np.nan]})])
    with pytest.warns(pu.UncertaintyWarning, match="where set = C.*1 of 3 groups"):
        result = df.unc.precision("x", "lab", by="set")
    assert result.variance.isna().tolist() == [False] * 6 + [True] * 3


def test_identical_readings_warn():
    with pytest.warns(pu.UncertaintyWarning, match="resolution"):
        result = pd.DataFrame({"day": [1, 1, 2, 2], "x": 5.0}).unc.precision("x", "day")
    assert result.variance.tolist() == [0, 0, 0]


def test_levels_need_an_order():
    df = pd.DataFrame({"day": [1, 1, 2, 2], "x": [1.0, 3.0, 7.0, 9.0]})
    assert_allclose(df.unc.precision("x", np.array(["day"])).variance, [17, 2, 19])
    with pytest.raises(TypeError, match="no order"):
        df.unc.precision("x", {"day"})
