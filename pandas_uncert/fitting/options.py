"""The arguments of `fit`, as one record."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pandas_uncert.fitting.estimators.choice import ESTIMATORS
from pandas_uncert.frames.columns import listing
from pandas_uncert.montecarlo.propagation import check_method


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """As the user gave them; `DataFrame.unc.fit` says what each one means."""

    model: Any = "line"
    estimator: str = "auto"
    method: str = "first-order"
    u_from: str = "auto"
    by: Any = None
    start: Any = None
    draws: Any = None
    seed: Any = None
    constants: Any = None
    bounds: Any = None
    common: Any = None
    weights: Any = None

    def __post_init__(self) -> None:
        check_method(self.method)
        _check_among("estimator", self.estimator, ("auto", *ESTIMATORS))
        _check_among("u_from", self.u_from, ("auto", "stated", "scatter"))
        if self.weights is not None and self.estimator not in ("auto", "wls"):
            raise ValueError(
                f"weights= makes the fit wls with those weights, and estimator={self.estimator!r} "
                "has weights of its own. Leave out one or the other."
            )


def _check_among(name: str, given: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(given, str) or given not in choices:
        raise ValueError(f"{name} is one of {listing(choices)}; got {given!r:.80}.")
