"""Dates and durations as x."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

DAYS = pd.Series(pd.date_range("2024-03-01", periods=5))
FORMS = {
    "timestamps": DAYS,
    "seconds": DAYS.astype("datetime64[s]"),
    "zoned": DAYS.dt.tz_localize("Europe/Paris"),
    "dates": DAYS.dt.date,
    "periods": DAYS.dt.to_period("D"),
    "arrow": DAYS.astype("timestamp[ms][pyarrow]"),
    "durations": DAYS - DAYS[0],
    "objects": (DAYS - DAYS[0]).astype(object),
}


def frame(times):
    return pd.DataFrame({"day": times[:4], "y": [1.0, 3.1, 4.9, 7.0]}).unc.measure(y=0.1)


@pytest.mark.parametrize("times", FORMS.values(), ids=FORMS)
def test_the_fifth_day(times):
    fit = pickle.loads(pickle.dumps(frame(times)[::-1].unc.fit("day", "y")))
    assert (fit["slope"].value, fit["intercept"].value) == approx((1.98 / 86400, 1.03))
    answers = [
        fit.predict(times[4]),
        fit.predict(4 * 86400),
        fit.predict(times)[4],
        fit.predict(list(times))[4],
        fit.predict(pd.DataFrame({"day": times}))[4],
        fit.predict({"day": times[4]}),
    ]
    for answer in answers:
        assert (answer.value, answer.u) == approx((8.95, 0.122474), rel=1e-5)
    assert fit.inverse(8.95).value == approx(4 * 86400)
    assert fit.residuals().x.tolist() == [259200, 172800, 86400, 0]


def test_other_ways_to_give_a_date():
    fit = frame(DAYS).unc.fit("day", "y", "a*day + b")
    for date in ("2024-03-05", np.datetime64("2024-03-05"), datetime.date(2024, 3, 5)):
        assert fit.predict(date).value == approx(8.95)
    assert fit.predict(pd.DatetimeIndex(DAYS))[4].value == approx(8.95)
    assert fit.predict(pd.Series([DAYS[4], pd.NaT])).isna().tolist() == [False, True]
    assert "against day (since 2024-03-01) (s)" in repr(fit)


def test_groups_count_from_one_date_and_a_missing_date_is_left_out():
    later = frame(DAYS + pd.Timedelta(days=10)).assign(g="b")
    df = pd.concat([frame(DAYS).assign(g="a"), later, later[:1].assign(day=pd.NaT)])
    fit = df.astype({"day": "datetime64[ns]"}).unc.fit("day", "y", by="g")
    assert fit["intercept"].array.value == approx([1.03, 1.03 - 19.8])
    assert fit.predict(later).array.value == approx([1.03, 3.01, 4.99, 6.97])


def test_times_of_another_kind_are_refused():
    fit = frame(DAYS).unc.fit("day", "y")
    with pytest.raises(TypeError, match="fitted as dates; got durations"):
        fit.predict(pd.Timedelta(days=1))
    with pytest.raises(TypeError, match="time zone"):
        fit.predict(FORMS["zoned"])


def test_starts_constants_and_bounds_take_times_too():
    days = np.arange(20.0)
    peaks = 5 * np.exp(-((days - 12) ** 2) / 8)
    df = pd.DataFrame({"day": pd.date_range("2024-03-01", periods=20), "y": peaks, "g": 1})
    df, width = df.unc.measure(y=0.1), pd.Timedelta(2, "D")
    for said in (
        {"start": {"mu": pd.Timestamp("2024-03-12"), "sigma": width}},
        {"bounds": {"mu": (np.datetime64("2024-03-10"), None)}, "constants": {"sigma": width}},
        {"constants": {"sigma": pd.Series({1: width})}},
    ):
        table = df.unc.fit("day", "y", "gaussian", by="g", **said).coefficients()
        assert table.estimate[1].value == pytest.approx(12 * 86400)


def test_dates_may_be_categories():
    df = pd.DataFrame({"day": pd.date_range("2024-03-01", periods=4), "y": [1.0, 3.1, 4.9, 7.0]})
    fit = df.astype({"day": "category"}).unc.fit("day", "y")
    assert fit.predict("2024-03-05").value == pytest.approx(8.95)
