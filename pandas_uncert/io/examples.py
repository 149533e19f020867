"""The simulated files that come with the package, for the README and for trying things out."""

from __future__ import annotations

from pathlib import Path

from pandas_uncert.frames.columns import listing

_FOLDER = Path(__file__).parents[1] / "example_data"


def example(name: str) -> Path:
    """The path of a bundled file of simulated readings.

    "pendulum" has a pendulum's period, timed several times at each of several lengths. "spring" is
    a workbook with three tables on one sheet, for `read_tables`.

    >>> import pandas_uncert as pu
    >>> pu.read_table(pu.example("pendulum")).columns.tolist()
    ['L (m)', 'T (s)']
    """
    files = {path.stem: path for path in sorted(_FOLDER.iterdir())}
    if not isinstance(name, str) or name not in files:
        raise ValueError(f"There is no example {name!r:.80}. The examples are {listing(files)}.")
    return files[name]
