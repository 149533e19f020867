"""The partial derivatives of every ufunc that propagates, by name.

Each entry has one function for each argument, called with the arguments and then the result r. It
returns the derivative, or (numerator, denominator) where the quotient alone could overflow
although the uncertainty does not. None marks an argument that has to be exact.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

Partial = Callable[..., Any] | None

_LN2, _LN10 = math.log(2), math.log(10)
# The slope of erf at 0, and the standard normal density at 0.
_ERF = 2 / math.sqrt(math.pi)
_GAUSS = 1 / math.sqrt(2 * math.pi)
# Below this m, the slopes of the elliptic integrals are nearly 0/0, and their series take over.
_SMALL_M = 1e-6


def _special(name: str, *arguments: Any) -> Any:
    from scipy import special

    return getattr(special, name)(*arguments)


def _power_base(x: Any, y: Any, r: Any) -> Any:
    """∂xʸ/∂x = y·xʸ⁻¹. For y < 1 it is given as y·r over x, since xʸ⁻¹ may overflow."""
    if np.ndim(y) == 0:
        if y == 0:
            return 0.0
        return (y * r, x) if y < 1 else y * (x if y == 2 else x ** (y - 1))
    small = (y < 1) & (y != 0)
    return np.where(y == 0, 0.0, y * np.where(small, r, x ** (y - 1))), np.where(small, x, 1.0)


def _power_exponent(x: Any, y: Any, r: Any) -> Any:
    """∂xʸ/∂y = xʸ·ln x, whose limit at x = 0 is 0 for y > 0."""
    return np.where((x == 0) & (y > 0), 0.0, r * np.log(x))


def _angle(side: Any, y: Any, x: Any) -> Any:
    """side/(x² + y²), the form of both slopes of arctan2, without squaring x or y."""
    radius = np.hypot(y, x)
    return side / radius, radius


def _by_order(name: str) -> tuple[Partial, Partial]:
    """For a Bessel function of an exact order, whose derivative SciPy has under this name."""
    return None, lambda order, x, r: _special(name, order, x)


def _constant(slope: float) -> Partial:
    return lambda *_: slope


PARTIALS: dict[str, tuple[Partial, ...]] = {
    "add": (_constant(1.0), _constant(1.0)),
    "subtract": (_constant(1.0), _constant(-1.0)),
    "multiply": (lambda x, y, r: y, lambda x, y, r: x),
    "divide": (lambda x, y, r: (1.0, y), lambda x, y, r: (-r, y)),
    "power": (_power_base, _power_exponent),
    "float_power": (_power_base, _power_exponent),
    "remainder": (_constant(1.0), lambda x, y, r: -np.floor_divide(x, y)),
    "fmod": (_constant(1.0), lambda x, y, r: np.rint((r - x) / y)),
    "hypot": (lambda x, y, r: x / r, lambda x, y, r: y / r),
    "arctan2": (lambda y, x, r: _angle(x, y, x), lambda y, x, r: _angle(-y, y, x)),
    "logaddexp": (lambda x, y, r: np.exp(x - r), lambda x, y, r: np.exp(y - r)),
    "logaddexp2": (lambda x, y, r: np.exp2(x - r), lambda x, y, r: np.exp2(y - r)),
    "copysign": (lambda x, y, r: np.copysign(1.0, x) * np.copysign(1.0, y), _constant(0.0)),
    "positive": (_constant(1.0),),
    "conjugate": (_constant(1.0),),
    "negative": (_constant(-1.0),),
    "absolute": (lambda x, r: np.copysign(1.0, x),),
    "fabs": (lambda x, r: np.copysign(1.0, x),),
    "reciprocal": (lambda x, r: (-r, x),),
    "square": (lambda x, r: 2 * x,),
    "sqrt": (lambda x, r: 0.5 / r,),
    "cbrt": (lambda x, r: 1 / (3 * r * r),),
    "exp": (lambda x, r: r,),
    "exp2": (lambda x, r: r * _LN2,),
    "expm1": (lambda x, r: np.exp(x),),
    "log": (lambda x, r: (1.0, x),),
    "log2": (lambda x, r: (1 / _LN2, x),),
    "log10": (lambda x, r: (1 / _LN10, x),),
    "log1p": (lambda x, r: (1.0, 1 + x),),
    "sin": (lambda x, r: np.cos(x),),
    "cos": (lambda x, r: -np.sin(x),),
    "tan": (lambda x, r: 1 + r * r,),
    "arcsin": (lambda x, r: 1 / np.sqrt((1 - x) * (1 + x)),),
    "arccos": (lambda x, r: -1 / np.sqrt((1 - x) * (1 + x)),),
    "arctan": (lambda x, r: _angle(1.0, x, 1.0),),
    "sinh": (lambda x, r: np.cosh(x),),
    "cosh": (lambda x, r: np.sinh(x),),
    "tanh": (lambda x, r: np.cosh(x) ** -2.0,),
    "arcsinh": (lambda x, r: (1.0, np.hypot(x, 1.0)),),
    "arccosh": (lambda x, r: (1.0, np.sqrt(x - 1) * np.sqrt(x + 1)),),
    "arctanh": (lambda x, r: 1 / ((1 - x) * (1 + x)),),
    "deg2rad": (_constant(math.pi / 180),),
    "radians": (_constant(math.pi / 180),),
    "rad2deg": (_constant(180 / math.pi),),
    "degrees": (_constant(180 / math.pi),),
}

# The ufuncs of scipy.special. They raise no floating-point flag at a singular point, as NumPy's
# own do, so the chain rule checks each of their rows.
SPECIAL: dict[str, tuple[Partial, ...]] = {
    "erf": (lambda x, r: _ERF * np.exp(-x * x),),
    "erfc": (lambda x, r: -_ERF * np.exp(-x * x),),
    "erfcx": (lambda x, r: 2 * x * r - _ERF,),
    "erfi": (lambda x, r: _ERF * np.exp(x * x),),
    "erfinv": (lambda x, r: np.exp(r * r) / _ERF,),
    "erfcinv": (lambda x, r: -np.exp(r * r) / _ERF,),
    "dawsn": (lambda x, r: 1 - 2 * x * r,),
    "ndtr": (lambda x, r: _GAUSS * np.exp(-x * x / 2),),
    "log_ndtr": (lambda x, r: _GAUSS * np.exp(-x * x / 2 - r),),
    "ndtri": (lambda x, r: np.exp(r * r / 2) / _GAUSS,),
    "expit": (lambda x, r: r * _special("expit", -x),),
    "logit": (lambda x, r: (1.0, x * (1 - x)),),
    "exp10": (lambda x, r: r * _LN10,),
    "exp1": (lambda x, r: (-np.exp(-x), x),),
    "expi": (lambda x, r: (np.exp(x), x),),
    "gamma": (lambda x, r: r * _special("psi", x),),
    "gammaln": (lambda x, r: _special("psi", x),),
    "loggamma": (lambda x, r: _special("psi", x),),
    "psi": (lambda x, r: _special("polygamma", 1, x),),
    "beta": (
        lambda a, b, r: r * (_special("psi", a) - _special("psi", a + b)),
        lambda a, b, r: r * (_special("psi", b) - _special("psi", a + b)),
    ),
    "gammainc": (
        None,
        lambda a, x, r: np.exp(_special("xlogy", a - 1, x) - x - _special("gammaln", a)),
    ),
    "gammaincc": (
        None,
        lambda a, x, r: -np.exp(_special("xlogy", a - 1, x) - x - _special("gammaln", a)),
    ),
    "xlogy": (lambda x, y, r: np.log(y), lambda x, y, r: np.where(x == 0, 0.0, x / y)),
    "sindg": (lambda x, r: np.radians(_special("cosdg", x)),),
    "cosdg": (lambda x, r: -np.radians(_special("sindg", x)),),
    "tandg": (lambda x, r: np.radians(1 + r * r),),
    "j0": (lambda x, r: -_special("j1", x),),
    "j1": (lambda x, r: _special("jvp", 1, x),),
    "y0": (lambda x, r: -_special("y1", x),),
    "y1": (lambda x, r: _special("yvp", 1, x),),
    "i0": (lambda x, r: _special("i1", x),),
    "i1": (lambda x, r: _special("ivp", 1, x),),
    "k0": (lambda x, r: -_special("k1", x),),
    "k1": (lambda x, r: _special("kvp", 1, x),),
    "jv": _by_order("jvp"),
    "yv": _by_order("yvp"),
    "yn": _by_order("yvp"),
    "iv": _by_order("ivp"),
    "kv": _by_order("kvp"),
    "kn": _by_order("kvp"),
    "ellipk": (
        lambda m, r: np.where(
            abs(m) < _SMALL_M,
            math.pi / 8 * (1 + 9 * m / 8),
            (_special("ellipe", m) / (1 - m) - r) / (2 * m),
        ),
    ),
    "ellipe": (
        lambda m, r: np.where(
            abs(m) < _SMALL_M, -math.pi / 8 * (1 + 3 * m / 8), (r - _special("ellipk", m)) / (2 * m)
        ),
    ),
}

# Their slopes are constants.
LINEAR = frozenset(
    {"add", "subtract", "negative", "positive", "conjugate"}
    | {"deg2rad", "radians", "rad2deg", "degrees"}
)
# Flat between their jumps: first order gives u = 0, which the user has to hear about.
STEPS = frozenset({"floor", "ceil", "trunc", "rint", "sign", "floor_divide", "heaviside"})
# The result is one of the arguments.
CHOICES = frozenset({"maximum", "minimum", "fmax", "fmin"})
