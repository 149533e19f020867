"""What `to_latex` writes, and that pdfLaTeX compiles it."""

import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu
from pandas_uncert.text.latex import escape_for_pdflatex

PREAMBLE = r"""\documentclass{article}
\usepackage{booktabs}
\usepackage{siunitx}
\setlength{\textwidth}{30cm}
\setlength{\pdfpagewidth}{40cm}
\begin{document}
"""
AWKWARD = [
    "R (Ω)", "ρ (µΩ·m)", "θ₀ (°)", "T (℃)", "χ²/ν", "Δx ≤ 5 ‰", "x̄ ± σ̂", "λ (Å)", "mol·L⁻¹",
    "50 % & #1_a", "[1, 2)", "*new", r"\input{x} $5 ~^", "<a|b>", "two\n\nlines", "été «Größe» ą",
]  # fmt: skip


def has_tex():
    if not shutil.which("pdflatex"):
        return False
    found = subprocess.run(["kpsewhich", "booktabs.sty", "siunitx.sty"], capture_output=True)
    return len(found.stdout.split()) == 2


needs_tex = pytest.mark.skipif(not has_tex(), reason="needs pdfLaTeX with booktabs and siunitx")


def compiled(folder, *parts):
    """The log of a run that succeeded."""
    body = "\n\n\\bigskip\n".join(parts)
    (folder / "report.tex").write_text(f"{PREAMBLE}{body}\n\\end{{document}}\n", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
    done = subprocess.run([*command, "report"], cwd=folder, capture_output=True, timeout=300)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log[-1500:]
    return (folder / "report.log").read_text(errors="replace")


def rows(text):
    body = text.partition("\\toprule\n")[2]
    return [line[:-3].split(" & ") for line in body.splitlines() if line.endswith(r" \\")]


def coefficients():
    df = pd.DataFrame({"U (V)": [1, 2, 3, 4, 5], "Q (C)": [1.04, 2.05, 3.11, 4.12, 5.17]})
    return (df * [1, 1e-7]).unc.fit("U", "Q").coefficients()


def awkward_cells():
    count = 8
    return pd.DataFrame(
        {
            "bin": pd.cut(np.arange(count), [0, 2.5, 10], right=False),
            "file": [Path(f"run_{i}.csv") for i in range(count)],
            "R (Ω)": pu.measured(
                [47.09, -1234.5, 2.5, 2.5, np.nan, np.inf, 1.0, 0],
                [0.26, 120, 0, np.nan, 1, 1, 1e-40, 0.5],
            ),
            "x_1": [0.5, -1e-9 / 3, np.inf, -np.inf, np.nan, 0, 1e300, 12345.678],
            "n": pd.array([1, -20, None, 20240115, 0, 3, 4, 5], "Int64"),
            "ok": [True, False] * 4,
            "day": pd.date_range("2024-03-01", periods=count),
            "any": ["a_b", 0.25, pu.measured(1, 0.1), None, ("a_", 1), ["_"], {"a": 1}, 2 + 1j],
        }
    )


def tables():
    awkward = pd.DataFrame({"text": AWKWARD, "x": pu.measured(np.arange(len(AWKWARD)), 0.25)})
    wide = awkward.iloc[:8].set_index("text").T
    nested = pd.concat({"run_1": coefficients(), "run_2": coefficients()}, names=["run #", None])
    spanning = pd.concat({"α_1": awkward.head(2), "β & γ": awkward.head(2)}, axis=1)
    by_bin = awkward_cells().set_index("bin")[["R (Ω)"]]
    return [coefficients(), awkward_cells(), awkward, wide, nested, spanning, by_bin, by_bin.T]


def test_a_fits_table():
    text = coefficients().unc.to_latex(labels={"slope": "$C$ (F)", "dof": r"$\nu$"})
    # By hand, the slope is 1.033e-7 ± 4.435e-10, and Student's t for 3 dof is 3.182.
    assert rows(text)[:2] == [
        ["term", "{estimate}", r"{$\nu$}", "{low}", "{high}", "unit"],
        ["$C$ (F)", r"1.0330 \pm 0.0044 e-7", "3", "1.0189e-7", "1.0471e-7", "C/V"],
    ]
    assert text.count("  S[") == 4
    assert all(rf"\{rule}rule" in text for rule in ("top", "mid", "bottom"))


def test_the_decimal_mark_reaches_the_page():
    text = pd.DataFrame({"x": pu.measured([1.5], 0.25), "y": 0.5}).unc.to_latex(decimal=",")
    assert rows(text)[1] == [r"1,50 \pm 0,25", "0,5"]
    assert text.count("output-decimal-marker={,}") == 2
    heading = rows(pd.DataFrame({1.5: ["a"]}).unc.to_latex(decimal=","))[0]
    assert heading == [r"\num[output-decimal-marker={,}]{1,5}"]


@pytest.mark.parametrize(
    ("index", "shown"),
    [([1, 0], False), ([2020, 2021], True), (["a", "b"], True), (pd.Index([0, 1], name="n"), True)],
)
def test_the_index_is_left_out_only_where_it_counts_rows(index, shown):
    df = pd.DataFrame({"x": [1.5, 2.5]}, index)
    assert [len(rows(df.unc.to_latex(index=i))[1]) for i in (None, False, True)] == [
        1 + shown,
        1,
        2,
    ]


def test_dates_keep_a_time_of_day_only_if_one_has_it():
    days = pd.to_datetime(["2024-03-01", None])
    df = pd.DataFrame({"a": days, "b": days + pd.Timedelta(hours=6)})
    assert rows(df.unc.to_latex())[1:] == [["2024-03-01", "2024-03-01 06:00:00"], ["--", "--"]]


def test_a_floating_table_in_a_file(tmp_path):
    options = {"caption": "50 % of Ω", "label": "tab:a_b", "position": "ht"}
    text, file = coefficients().unc.to_latex(**options), io.StringIO()
    assert text.splitlines()[:4] == [
        r"\begin{table}[ht]",
        r"\centering",
        r"\caption{50 \% of $\Omega$}",
        r"\label{tab:a_b}",
    ]
    assert coefficients().unc.to_latex(tmp_path / "a.tex", **options) is None
    coefficients().unc.to_latex(file, **options)
    assert (tmp_path / "a.tex").read_text(encoding="utf-8") == file.getvalue() == text


@pytest.mark.parametrize("options", [{"label": "a}b"}, {"position": "top"}, {"style": "tex"}])
def test_bad_arguments(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        coefficients().unc.to_latex(**options)


def test_letters_that_pdflatex_lacks_are_never_lost_silently():
    df = pd.DataFrame({"t (с)": [1]})
    with pytest.warns(pu.UncertaintyWarning, match="cannot set 'с'.*unicode=True"):
        assert "t ([U+0441])" in df.unc.to_latex()
    assert "t (с)" in df.unc.to_latex(unicode=True)
    assert "t (s)" in df.unc.to_latex(labels={"t": "t (s)"})
    assert list(df.unc.format(style="latex")) == ["t (с)"]


@needs_tex
@pytest.mark.parametrize("options", [{}, {"decimal": ",", "style": "concise"}])
def test_awkward_tables_compile(tmp_path, options):
    parts = [table.unc.to_latex(**options) for table in tables()]
    parts.append(coefficients().head(0).unc.to_latex(caption="[α] 5 %", label="tab:a", **options))
    log = compiled(tmp_path, *parts)
    assert "Missing character" not in log
    # A number that is wider than its column's table-format would run into its neighbour.
    assert "Overfull \\hbox" not in log


@needs_tex
def test_formatted_frames_series_and_units_compile(tmp_path):
    pytest.importorskip("jinja2")
    plain = [table for table in tables() if table.index.nlevels == 1]
    # The quotation marks need the T1 encoding, which pandas' tables leave to the document.
    plain = [
        table[table.get("text", "") != AWKWARD[-1]] if "text" in table else table for table in plain
    ]
    series = pu.measured(pd.Series({"a_1": 1.0, "[b]": 2.0}, name="x_1"), 0.1)
    units = ["m/s²", "kΩ", "µm", "°", "°C", "%", "J/(kg K)", "mol·L⁻¹", "m.s-1", "counts_1"]
    quantities = [pu.measured(1.5e-7, u) for u in (2e-9, 0, np.nan)]
    parts = []
    for style in ("latex", "siunitx"):
        for numbers in (False, True):
            parts += [table.unc.format(style=style, numbers=numbers).to_latex() for table in plain]
        parts.append(series.unc.format(style=style).to_latex())
        parts += [q.format(style=style, unit=unit) for q in quantities for unit in units]
    assert "Missing character" not in compiled(tmp_path, *parts)


@needs_tex
def test_every_character_either_compiles_or_is_reported(tmp_path):
    characters = [chr(code) for code in [*range(0x2C00), *range(0x3300, 0x3400), 0x1F600]]
    written = [escape_for_pdflatex(character) for character in characters]
    known = [text for text, unknown in written if not unknown]
    assert len(known) > 800
    assert "Missing character" not in compiled(tmp_path, "\n".join(f"{text} a" for text in known))
