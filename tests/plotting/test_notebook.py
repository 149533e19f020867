"""What a notebook shows."""

import os
import re
from pathlib import Path

import pandas as pd
import pytest

import pandas_uncert as pu

SET_UP = """
import matplotlib.pyplot as plt, pandas as pd, pandas_uncert as pu
plt.rcParams["figure.dpi"] = 30
df = pd.DataFrame({"g": [1, 1, 1, 2, 2], "x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
df = df.unc.measure(y=0.2)
fit = df.unc.fit("x", "y")
"""
CELLS = [
    "fit.plot()",
    "figure = fit.plot(panels='curve')",
    "figure",
    "fit.plot(panels='curve');",
    "display(fit.plot(panels='gaps'))",
    "fit.plot(panels='curve')\nplt.show()",
    "fit.plot_curve()",
    "fit.plot_curve(ax=df.unc.plot('x', 'y'), data=False).figure",
    "df.unc.plot('x', 'y', col='g')",
    "df.unc.fit('x', 'y', method='monte-carlo', seed=1).plot_draws()",
    "df.head(2).unc.simulate('z = x*y', draws=256, seed=1).plot()",
]


def test_each_figure_shows_once(tmp_path, monkeypatch):
    pytest.importorskip("ipykernel")
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(Path(pu.__file__).parents[1]), prepend=os.pathsep)
    cells = [nbformat.v4.new_code_cell(code) for code in (SET_UP, *CELLS)]
    notebook = nbformat.v4.new_notebook(cells=cells)
    nbclient.NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    images = {
        cell.source: sum("image/png" in output.get("data", {}) for output in cell.outputs)
        for cell in notebook.cells[1:]
    }
    assert images == dict.fromkeys(CELLS, 1)


@pytest.mark.parametrize("options", [{}, {"align": "zero"}, {"align": "mean"}, {"vmax": 10}])
def test_a_stylers_bars_are_those_of_the_values(options):
    pytest.importorskip("jinja2")
    plain = pd.DataFrame({"x": [-1.0, 2.0, 4.0]})
    pages = [
        df.style.bar(subset="x", **options).to_html() for df in (plain, plain.unc.measure(x=1))
    ]
    expected, bars = (re.findall("linear-gradient.*", page) for page in pages)
    assert bars == expected and len(bars) == 3
    assert "2.0 ± 1.0" in pages[1]
