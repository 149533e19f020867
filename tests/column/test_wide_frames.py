"""A wide frame finds its columns through a table, by the same rules as a narrow one."""

import pandas as pd
import pytest

import pandas_uncert  # noqa: F401


def test_names_in_a_wide_frame():
    labels = [*(f"x{number} (m)" for number in range(100)), "x1", "t (s)", "t (ms)", 7]
    df = pd.DataFrame(1.0, [0], labels)
    result = df.unc.measure(x1=0.1, x99=0.2)
    assert result.columns[result.dtypes == "uncertain"].tolist() == ["x99 (m)", "x1"]
    with pytest.raises(ValueError, match="could be any of"):
        df.unc.measure(t=0.1)
    with pytest.raises(KeyError, match="no column 'y'"):
        df.unc.measure(y=0.1)
    df["y (m)"] = 2.0
    assert df.unc.measure(y=0.1)["y (m)"].dtype == "uncertain"
