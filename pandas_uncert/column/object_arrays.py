"""Warnings and errors for what NumPy does with an array of uncertain scalars.

A Series has no hook for NumPy's functions, so they see it as an array of scalars, with NaN for a
missing row. Among objects NumPy does not look for NaN: it sorts around it, which leaves the other
rows out of order, and `nan_to_num` leaves it in. All that tells us of either is who is calling.
"""

from __future__ import annotations

import sys
from types import FrameType

from pandas_uncert.core.warning import warn

# NumPy's functions that do the comparing for sort, median, quantile, unique, max and their kin.
_ORDERING = frozenset(
    {"sort", "partition", "_wrapfunc", "_wrapit", "_median", "_quantile", "_unique1d"}
    | {"intersect1d", "setxor1d", "_in1d", "_isin", "_amax", "_amin", "_ptp", "_wrapreduction"}
)
# These take floats only, and their own error names no way out.
_FLOATS_ONLY = frozenset({"interp", "polyfit", "solve", "lstsq"})
_WARNED = "_pandas_uncert_has_warned"
_OUT_OF_ORDER = (
    "NumPy cannot put quantities in order around a missing one, so this result may be wrong. "
    "Pass series.array in place of the Series, call dropna() first, or use pandas' own median, "
    "quantile or sort_values."
)
# The latest comparison with NaN: which scalar at which instruction, and whether it was < or >.
_latest: tuple[tuple[int, int, int], str] = ((0, 0, 0), "")


def _caller(past: tuple[str, ...]) -> tuple[FrameType, bool]:
    """The first caller outside these packages, and whether it is one of NumPy's functions."""
    frame = sys._getframe()
    while (package := frame.f_globals.get("__name__", "").partition(".")[0]) in past:
        if frame.f_back is None:
            break
        frame = frame.f_back
    return frame, package == "numpy"


def check_comparison_with_gap(scalar: object, comparison: str) -> None:
    """Called when a scalar is compared with NaN, which is sound unless NumPy is sorting."""
    global _latest
    caller, in_numpy = _caller(past=("pandas_uncert",))
    if in_numpy and caller.f_code.co_name in _ORDERING:
        # One sort compares many times, so its frame is marked.
        if _WARNED not in caller.f_locals:
            caller.f_locals[_WARNED] = True
            warn(_OUT_OF_ORDER)
        return
    if caller.f_globals.get("__name__", "").startswith("pandas."):
        # pandas compares both ways to see whether an index is in order, and allows for gaps.
        return
    # A sort in compiled code, such as lexsort, has no frame. It shows by asking both < and > of
    # the same pair within one instruction of its caller.
    place = id(scalar), id(caller), caller.f_lasti
    (place_before, comparison_before), _latest = _latest, (place, comparison)
    if place == place_before and {comparison, comparison_before} == {"less", "greater"}:
        warn(_OUT_OF_ORDER)


def check_conversion(has_gap: bool) -> None:
    """Called when an uncertain array becomes an array of objects."""
    caller, in_numpy = _caller(past=("pandas_uncert", "pandas"))
    if not in_numpy:
        return
    if caller.f_code.co_name == "_makearray" and caller.f_back:  # a helper of numpy.linalg
        caller = caller.f_back
    name = caller.f_code.co_name
    if name in _FLOATS_ONLY:
        raise TypeError(
            f"NumPy's {name} needs floats here. For plain numbers pass .unc.value. np.interp takes "
            "series.array; to fit a curve use df.unc.fit, and for any function of floats, pu.wrap."
        )
    if name == "nan_to_num" and has_gap:
        warn(
            "np.nan_to_num leaves the missing rows of an uncertain Series as they are. Use "
            "series.fillna(0), or pass series.array."
        )
