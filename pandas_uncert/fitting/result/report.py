"""A fit as a short report, in text and in HTML."""

from __future__ import annotations

from html import escape
from typing import Any, NamedTuple

import pandas as pd

from pandas_uncert.column.scalar import Uncertain
from pandas_uncert.fitting.result import tables
from pandas_uncert.fitting.result.record import FitRecord
from pandas_uncert.fitting.verdict.significance import VERDICTS
from pandas_uncert.text.formatting import align_on_sign
from pandas_uncert.text.numbers import format_count, with_mark

# A report lists this many groups, and counts the verdicts of all.
_MOST_GROUPS = 12
_MEANINGS = {
    "curved": "The residuals follow a curve, so the model misses something.",
    "bars too small": "The points scatter more than their uncertainties allow.",
    "bars too large": (
        "The points scatter less than their uncertainties suggest. If a meter's digits are a "
        "fixed offset, measure with shared=True."
    ),
    "consistent": "The model and the stated uncertainties agree with the data.",
    "unchecked": "No curvature shows, but without stated uncertainties there is no chi² test.",
}


class Report(NamedTuple):
    heading: list[str]
    table: pd.DataFrame
    footing: list[str]


def _compose(record: FitRecord) -> Report:
    data, quality = record.data, pd.DataFrame(tables.quality(record))
    done = quality.dropna(subset="verdict")
    sources = {"stated": "stated uncertainties", "scatter": "scatter"}
    how = [f"{format_count(done['n'].sum())} points"]
    if data.grouped:
        how[0] += f" in {format_count(len(done))} groups"
    if len(done):
        how.append(" or ".join(done["estimator"].unique()))
        how.append("u from " + " or ".join(sources[name] for name in done["u_from"].unique()))
    if record.draws is not None:
        how.append(f"Monte Carlo with {format_count(record.draws.count)} draws")
    title = f"{record.estimates.model.title}: {data.y_label} against {', '.join(map(str, data.x))}"
    heading = [title, ", ".join(how)]
    units = record.units.texts()
    if not data.grouped:
        texts = _aligned([repr(Uncertain._of(record.coefficient(name))) for name in record.names])
        table = pd.DataFrame({"term": [str(name) for name in record.names], "estimate": texts})
        if any(units[name] for name in record.names):
            table["unit"] = [units[name] for name in record.names]
        return Report(heading, table, _findings(quality.iloc[0]))
    first = quality.head(_MOST_GROUPS)
    columns = [
        (label, [_key(key) for key in keys.head(_MOST_GROUPS)])
        for label, keys in data.groups.keys.items()
    ]
    for name in record.names:
        q = tables.in_all_groups(record, record.coefficient(name))
        label = f"{name} ({units[name]})" if units[name] else name
        columns.append((label, _aligned([repr(Uncertain._of(q, k)) for k in range(len(first))])))
    columns += [
        ("n", first["n"].astype(str).tolist()),
        ("verdict", first["verdict"].fillna("no fit").tolist()),
    ]
    table = pd.DataFrame(dict(enumerate(cells for _, cells in columns)))
    table.columns = [str(label) for label, _ in columns]
    counts = quality["verdict"].fillna("no fit").value_counts()
    tally = ", ".join(
        f"{format_count(counts[name])} {name}" for name in (*VERDICTS, "no fit") if name in counts
    )
    more = (
        [f"… and {format_count(len(quality) - len(first))} more groups"]
        if len(first) < len(quality)
        else []
    )
    return Report(heading, table, [*more, f"Verdicts: {tally or 'none'}."])


def _key(key: Any) -> str:
    return with_mark(f"{key}") if pd.api.types.is_float(key) else f"{key}"


def _aligned(texts: list[str]) -> list[str]:
    padded = align_on_sign(texts)
    width = max(map(len, padded), default=0)
    return [text.rjust(width) for text in padded]


def _p(value: float) -> str:
    return "p < 1e-300" if value < 1e-300 else with_mark(f"p = {value:.2g}")


def _findings(row: Any) -> list[str]:
    if not row["dof"]:
        return ["Verdict: unchecked. The curve passes through every point, so nothing tests it."]
    figures = [f"s = {row['s']:.3g}"]
    if pd.notna(row["max_gap"]):
        figures.append(f"largest gap {row['max_gap']:.2f}")
    dof = f"on {format_count(row['dof'])} degree{'s' if row['dof'] > 1 else ''} of freedom"
    if pd.isna(row["chi2"]):
        figures[0] += f" {dof}"
    else:
        chi2 = f"{row['chi2']:.0f}" if 100 <= row["chi2"] < 1e9 else f"{row['chi2']:.3g}"
        figures.insert(0, f"chi² = {chi2} {dof} ({_p(row['p_value'])})")
    meaning = _MEANINGS[row["verdict"]]
    if row["verdict"] == "curved":
        meaning = f"{meaning[:-1]} ({_p(row['curvature_p_value'])})."
    elif row["verdict"] == "unchecked" and row["u_from"] == "stated":
        meaning = "No curvature shows, but the stated uncertainties allow no chi² test."
    if row["verdict"] == "unchecked" and pd.isna(row["curvature_p_value"]):
        meaning = "Neither chi² nor curvature can be tested on these points."
    return [with_mark(", ".join(figures)), f"Verdict: {row['verdict']}. {meaning}"]


def as_text(record: FitRecord) -> str:
    heading, table, footing = _compose(record)
    rows = table.to_numpy().tolist()
    if record.data.grouped:
        rows.insert(0, list(table.columns))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    body = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*heading, *body, *footing])


def as_html(record: FitRecord) -> str:
    (title, how), table, footing = _compose(record)
    # The class keeps a notebook from reading a label's $ signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(title)}</strong><br>'
        f"{escape(how)}</p>{table.to_html(index=False, border=0)}"
        f"<p>{'<br>'.join(map(escape, footing))}</p></div>"
    )
