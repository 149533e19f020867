import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pandas_uncert as pu
from pandas_uncert.column import array as array_module


def formatted(df, style="plain"):
    return df.unc.format(style=style)


@pytest.fixture
def table():
    x = pu.measured([1.5, 1234.567, np.nan], [0.25, 12, 1])
    return pd.DataFrame({"R&D_1": ["<b>", r"$5 \input{x}", None], "η (%)": x, "n": [1, 2, 3]})


def test_markdown_and_html(table):
    pytest.importorskip("tabulate")
    assert "| 1235 ± 12 " in formatted(table).to_markdown()
    html = formatted(table).to_html()
    assert all(text in html for text in ("<td>1.50 ± 0.25</td>", "&lt;b&gt;", "R&amp;D_1"))
    pd.testing.assert_frame_equal(formatted(table).drop(columns="η (%)"), table.iloc[:, ::2])


@pytest.mark.parametrize(
    ("style", "cell"), [("latex", r"$1235 \pm 12$"), ("siunitx", r"\num{1235 \pm 12}")]
)
@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_latex_sets_quantities_as_mathematics_and_text_as_text(table, style, cell, kind):
    pytest.importorskip("jinja2")
    table = table.astype({"R&D_1": kind})
    lines = formatted(table, style).to_latex(index=False).splitlines()
    assert r"R\&D\_1 & $\eta$ (\%) & n \\" in lines
    assert rf"\$5 \textbackslash{{}}input\{{x\}} & {cell} & 2 \\" in lines
    assert list(table) == ["R&D_1", "η (%)", "n"]


def test_labels_of_rows_are_written_like_cells(table):
    index = formatted(table.set_index(["η (%)", "R&D_1"]), "latex").index
    assert index[0] == (r"$1.50 \pm 0.25$", r"\textless{}b\textgreater{}")
    assert index.names == [r"$\eta$ (\%)", r"R\&D\_1"]
    assert formatted(table.set_index("η (%)")).index[1] == "1235 ± 12"
    assert formatted(table.set_axis(["[a]", "b", "c"]), "latex").index[0] == "{}[a]"


def test_a_frame_lines_up_on_the_sign(table):
    lines = repr(table).splitlines()[1:3]
    assert lines[0].index("±") == lines[1].index("±")


def test_a_long_frame_formats_only_the_rows_it_shows(monkeypatch):
    sizes, real = [], array_module.format_quantities
    monkeypatch.setattr(
        array_module, "format_quantities", lambda v, u: sizes.append(len(v)) or real(v, u)
    )
    frame = pd.DataFrame({"x": pu.measured(np.arange(50_000), 0.5)})
    for text in (repr(frame), repr(frame.x), frame._repr_html_()):
        assert "49999.00 ± 0.50" in text
    assert max(sizes) <= 60


def test_options_reach_frames_and_f_strings_but_not_files(table):
    with pu.options(digits=1, decimal=",", rounding="up"):
        assert "1,5 ± 0,3" in repr(table)
        assert f"{table['η (%)'][1]}" == formatted(table)["η (%)"][1] == "1230 ± 20"
        assert "1234.567 ± 12.0" in table.to_csv()


@pytest.mark.parametrize("engine", ["c", "python", "pyarrow"])
def test_to_csv_then_read_csv_returns_every_digit(engine):
    rng = np.random.default_rng(0)
    value, u = rng.normal(size=(2, 300)) * 10.0 ** rng.integers(-290, 290, (2, 300))
    value[:4], u[:4] = [np.nan, 1.234, 2.5, -np.inf], [np.nan, 0, np.nan, 0]
    text = pd.DataFrame({"x": pu.measured(value, abs(u))}).to_csv()
    back = pd.read_csv(io.BytesIO(text.encode()), dtype={"x": "uncertain"}, engine=engine).x
    assert_array_equal(back.unc.value, value)
    assert_array_equal(back.unc.u, abs(u))
