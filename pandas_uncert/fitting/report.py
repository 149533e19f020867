"""A fit as a short report, in text and in HTML."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from pandas_uncert.fitting.diagnose import VERDICTS
from pandas_uncert.text.formatting import align_on_sign

if TYPE_CHECKING:
    from pandas_uncert.fitting.result import Fit

_MOST_GROUPS = 12
_MEANINGS = {
    "curved": "The residuals follow a curve, so the model misses something.",
    "bars too small": "The points scatter more than their uncertainties allow.",
    "bars too large": "The points scatter less than their uncertainties suggest.",
    "consistent": "The model and the stated uncertainties agree with the data.",
    "unchecked": "No curvature shows, but without stated uncertainties there is no chi² test.",
}


class Report(NamedTuple):
    heading: list[str]
    table: pd.DataFrame
    footing: list[str]


def _compose(fit: Fit) -> Report:
    origin, quality = fit._origin, pd.DataFrame(fit._quality())
    done = quality.dropna(subset="verdict")
    sources = {"stated": "stated uncertainties", "scatter": "scatter"}
    how = [f"{done['n'].sum():,} points"]
    if origin.grouped:
        how[0] += f" in {len(done):,} groups"
    if len(done):
        how.append(" or ".join(done["estimator"].unique()))
        how.append("u from " + " or ".join(sources[name] for name in done["u_from"].unique()))
    if fit._draws is not None:
        how.append(f"Monte Carlo with {fit._draws.count:,} draws")
    title = f"{fit._model.title}: {origin.y_label} against {', '.join(map(str, origin.x))}"
    heading = [title, ", ".join(how)]
    if not origin.grouped:
        texts = _aligned([repr(fit[name]) for name in fit])
        table = pd.DataFrame({"term": [str(name) for name in fit], "estimate": texts})
        return Report(heading, table, _findings(quality.iloc[0]))
    first = quality.head(_MOST_GROUPS)
    columns = [
        (label, [f"{key}" for key in keys.head(_MOST_GROUPS)])
        for label, keys in origin.groups.keys.items()
    ]
    columns += [(name, _aligned([repr(q) for q in fit[name].iloc[:_MOST_GROUPS]])) for name in fit]
    columns += [
        ("n", first["n"].astype(str).tolist()),
        ("verdict", first["verdict"].fillna("no fit").tolist()),
    ]
    table = pd.DataFrame(dict(enumerate(cells for _, cells in columns)))
    table.columns = [str(label) for label, _ in columns]
    counts = quality["verdict"].fillna("no fit").value_counts()
    tally = ", ".join(
        f"{counts[name]:,} {name}" for name in (*VERDICTS, "no fit") if name in counts
    )
    more = [f"… and {len(quality) - len(first):,} more groups"] if len(first) < len(quality) else []
    return Report(heading, table, [*more, f"Verdicts: {tally or 'none'}."])


def _aligned(texts: list[str]) -> list[str]:
    padded = align_on_sign(texts)
    width = max(map(len, padded), default=0)
    return [text.rjust(width) for text in padded]


def _p(value: float) -> str:
    return "p < 1e-300" if value < 1e-300 else f"p = {value:.2g}"


def _findings(row: Any) -> list[str]:
    if not row["dof"]:
        return ["Verdict: unchecked. The curve passes through every point, so nothing tests it."]
    figures = [f"s = {row['s']:.3g}", f"largest gap {row['max_gap']:.2f}"]
    figures = figures[: 1 + pd.notna(row["max_gap"])]
    dof = f"on {row['dof']:,} degree{'s' * int(row['dof'] > 1)} of freedom"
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
    return [", ".join(figures), f"Verdict: {row['verdict']}. {meaning}"]


def as_text(fit: Fit) -> str:
    heading, table, footing = _compose(fit)
    rows = [list(table.columns)] * fit._origin.grouped + table.to_numpy().tolist()
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    body = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*heading, *body, *footing])


def as_html(fit: Fit) -> str:
    (title, how), table, footing = _compose(fit)
    # The class keeps a notebook from reading a label's $ signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(title)}</strong><br>'
        f"{escape(how)}</p>{table.to_html(index=False, border=0)}"
        f"<p>{'<br>'.join(map(escape, footing))}</p></div>"
    )
