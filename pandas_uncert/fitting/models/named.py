"""The models that can be asked for by name. Each is a formula and a guess in `NAMED_MODELS`."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.arrays import Floats
from pandas_uncert.fitting.models.formula import Formula
from pandas_uncert.fitting.models.guess import MOST_STEPS, Sample, Values
from pandas_uncert.fitting.models.landmarks import extremes, strongest_frequencies
from pandas_uncert.fitting.models.linear import Linear, line

# Candidates for how many times a curve changes by a factor of e across the data.
_E_FOLDS = np.array([-40, -12, -4, -1.5, -0.4, 0.4, 1.2, 2.3, 4, 7, 14, 40, 200])
# An oscillation of so few cycles over the data has no clear peak in a periodogram.
_FEW_CYCLES = np.array([0.2, 0.5, 0.8, 1.1, 1.5])


class NamedModel(NamedTuple):
    formula: str
    # From the points to each parameter's starting value. One that is left out starts at 1.
    guess: Callable[[Sample], Values] | None = None
    # From a solution to the conventional one of those that give the same curve. A parameter in
    # which the formula is even, such as a width, is made positive without this.
    convention: Callable[[Values], Values] | None = None
    # Builds a model that is solved without a search, from the labels if x is a list of predictors.
    linear: Callable[[list[Hashable] | None], Linear] | None = None


def _exponential(sample: Sample) -> Values:
    """Far from x = 0, A changes steeply with tau, and the solver needs a refined start."""
    steps = 0 if (np.abs(sample.low) <= sample.span).all() else MOST_STEPS
    found = sample.search(
        lambda tau: [np.exp(sample.from_low / -tau)], steps=steps, tau=sample.span / _E_FOLDS
    )
    tau, (at_low,) = found.theta["tau"], found.amplitudes
    return {"A": at_low * np.exp(sample.low / tau), "tau": tau, "c": found.c}


def _power(sample: Sample) -> Values:
    least, greatest = sample.magnitudes
    x = sample.x / sample.segments.spread(greatest)
    found = sample.search(lambda b: [x**b], baseline=False, b=_E_FOLDS / np.log(greatest / least))
    return {"A": found.amplitudes[0] / greatest ** found.theta["b"], **found.theta}


def _peak(sample: Sample, profile: Callable[[Floats], Floats], width: str) -> Values:
    """Each width is a family of candidates, whose members differ in their position."""
    places = np.hstack([extremes(sample), sample.low + sample.span * np.linspace(0, 1, 7)])
    widths = _geometric(sample.spacing / 2, sample.span / 2, 7)
    candidates: Any = {"mu": places[:, None, :], width: widths[:, :, None]}
    found = sample.search(lambda mu, **w: [profile((sample.x - mu) / w[width])], **candidates)
    return {"A": found.amplitudes[0], **found.theta, "c": found.c}


def _gaussian(sample: Sample) -> Values:
    return _peak(sample, lambda z: np.exp(-z * z / 2), "sigma")


def _lorentzian(sample: Sample) -> Values:
    return _peak(sample, lambda z: 1 / (1 + z * z), "gamma")


def _sine(sample: Sample, **damping: Any) -> Values:
    """A·sin(ωx + φ) is linear in A·cos φ and A·sin φ. Each frequency is a family of candidates."""
    phi = sample.given.get("phi")

    def shapes(f: Floats, tau: Any = np.inf) -> list[Floats]:
        envelope = np.exp(-sample.from_low / tau)
        if phi is not None:
            return [envelope * np.sin(2 * np.pi * f * sample.x + sample.segments.spread(phi))]
        angle = 2 * np.pi * f * sample.from_low
        return [envelope * np.sin(angle), envelope * np.cos(angle)]

    frequencies = np.hstack([strongest_frequencies(sample), _FEW_CYCLES / sample.span])
    found = sample.search(shapes, f=frequencies[:, :, None], **damping)
    growth = np.exp(sample.low / found.theta.get("tau", np.inf))
    if phi is not None:
        return {"A": growth * found.amplitudes[0], **found.theta, "c": found.c}
    sine, cosine = found.amplitudes
    phase = _wrapped(np.arctan2(cosine, sine) - 2 * np.pi * found.theta["f"] * sample.low)
    size = _as_allowed(sample, growth * np.hypot(sine, cosine), phase)
    return {**size, **found.theta, "c": found.c}


def _as_allowed(sample: Sample, size: Floats, phi: Floats) -> Values:
    """The A and phi that give the same oscillation, and suit what the user has said of them."""
    low, high = sample.bounds.get("phi", (-np.inf, np.inf))
    least, most = sample.bounds.get("A", (-np.inf, np.inf))

    def nearest_turn(angle: Floats) -> tuple[Floats, Floats]:
        """The angle, by whole turns as near its bounds as can be; and how far off it stays."""
        well_inside = np.clip(angle, low + np.pi, high - np.pi)
        middle = np.where(high - low < 2 * np.pi, (low + high) / 2, well_inside)
        angle = middle + _wrapped(angle - middle)
        return angle, np.abs(angle - np.clip(angle, low, high))

    (plain, plain_off), (turned, turned_off) = nearest_turn(phi), nearest_turn(phi + np.pi)
    is_turned = (most <= 0) | ((least < 0) & (turned_off < plain_off))
    if "A" in sample.given:
        is_turned = sample.given["A"] < 0
    return {"A": np.where(is_turned, -size, size), "phi": np.where(is_turned, turned, plain)}


def _damped_sine(sample: Sample) -> Values:
    return _sine(sample, tau=sample.span / np.array([-2, 0.5, 2, 6, 20]))


def _positive_oscillation(values: Values) -> Values:
    """sin(−ωx + φ) = sin(ωx + π − φ), and −sin(ωx + φ) = sin(ωx + φ + π)."""
    phi = np.where(values["f"] < 0, np.pi - values["phi"], values["phi"])
    phi = np.where(values["A"] < 0, phi + np.pi, phi)
    return {"A": np.abs(values["A"]), "f": np.abs(values["f"]), "phi": _wrapped(phi)}


def _saturation(sample: Sample) -> Values:
    least, greatest = sample.magnitudes
    # A curve that bends upwards has its pole beyond the data.
    sizes = np.hstack([_geometric(least / 30, 30 * greatest, 12), greatest * [-1.2, -3, -30]])
    side = np.where(sample.low + sample.span > 0, 1, -1)
    found = sample.search(lambda K: [sample.x / (K + sample.x)], baseline=False, K=side * sizes)
    return {"A": found.amplitudes[0], **found.theta}


def _logistic(sample: Sample) -> Values:
    least, greatest = sample.magnitudes
    steepness = np.array([2, 6, 18, 50]) / np.log(greatest / least)
    # A negative b gives the same curves, but has no slope by K at x = 0. It stays if it is given.
    sign = np.where(sample.given.get("b", sample.span) < 0, -1, 1)
    found = sample.search(
        lambda K, b: [1 / (1 + (K / sample.x) ** (sample.segments.spread(sign) * np.abs(b)))],
        K=_geometric(least, greatest, 13)[:, None, :],
        b=steepness[:, :, None],
    )
    K, b = found.theta["K"], sign * np.abs(found.theta["b"])
    return {"A": found.c + found.amplitudes[0], "K": K, "b": b, "c": found.c}


def _positive_steepness(values: Values) -> Values:
    """With −b in place of b, the two plateaus change places."""
    turned, top, bottom = values["b"] < 0, values["A"], values["c"]
    plateaus = {"A": np.where(turned, bottom, top), "c": np.where(turned, top, bottom)}
    return {"b": np.abs(values["b"]), **plateaus}


def _geometric(first: Floats, last: Floats, count: int) -> Floats:
    return first * (last / first) ** np.linspace(0, 1, count)


def _wrapped(angle: Floats) -> Floats:
    """Within ±π. An angle that is there already keeps every digit."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


NAMED_MODELS = {
    "line": NamedModel("slope*x + intercept", linear=lambda labels: line(labels, intercept=True)),
    "proportional": NamedModel("slope*x", linear=lambda labels: line(labels, intercept=False)),
    "exponential": NamedModel("A*exp(-x/tau) + c", _exponential),
    "power": NamedModel("A*x^b", _power),
    "gaussian": NamedModel("A*exp(-(x - mu)^2/(2*sigma^2)) + c", _gaussian),
    "lorentzian": NamedModel("A/(1 + ((x - mu)/gamma)^2) + c", _lorentzian),
    "sine": NamedModel("A*sin(2*pi*f*x + phi) + c", _sine, _positive_oscillation),
    "damped-sine": NamedModel(
        "A*exp(-x/tau)*sin(2*pi*f*x + phi) + c", _damped_sine, _positive_oscillation
    ),
    "saturation": NamedModel("A*x/(K + x)", _saturation),
    "logistic": NamedModel("c + (A - c)/(1 + (K/x)^b)", _logistic, _positive_steepness),
}


class NamedFormula(Formula):
    """Its predictor is x, whatever the column is called: a column c or f is no parameter."""

    def __init__(self, name: str, entry: NamedModel) -> None:
        super().__init__(entry.formula, ["x"], given=())
        self.title = f"{name.capitalize()} fit, {entry.formula}"
        self.guess = entry.guess
        self.convention = entry.convention
