"""What both codecs share: the format's version, a source's description, and their refusals."""

from __future__ import annotations

from numbers import Real
from typing import Any

from pandas_uncert.core.distributions import DISTRIBUTIONS
from pandas_uncert.core.sources import Kind

# The version of a pickle, and of the Arrow type. Rows of that type have their own version.
VERSION = 1
# The newest version of a row that this release reads.
NEWEST_ROWS = 2
# The fields of a source that do not hold text.
_FIELD_TYPES: dict[str, Any] = {
    name: Real for name, default in Kind._field_defaults.items() if isinstance(default, Real)
}


def check_version(version: int, newest: int = VERSION) -> None:
    """Refuse what a later release wrote."""
    if version > newest:
        raise ValueError(
            f"This uncertain column was stored in format {version}, in a form that this release of "
            "pandas-uncert does not know. Upgrade pandas-uncert to open it."
        )


def damaged(reason: str) -> ValueError:
    return ValueError(f"This stored uncertain column is damaged: {reason}.")


def describe(kind: Kind) -> dict[str, Any]:
    """The fields that differ from their defaults."""
    return {k: v for k, v in kind._asdict().items() if v != Kind._field_defaults[k]}


def read_kind(fields: dict[str, Any]) -> Kind:
    """The inverse of `describe`, which refuses what describes no source."""
    name = fields.get("distribution")
    if isinstance(name, str) and name not in DISTRIBUTIONS:
        raise ValueError(
            f"This uncertain column has errors of the distribution {name!r:.80}, which this "
            "release of pandas-uncert does not know. Upgrade pandas-uncert to open it."
        )
    if fields.keys() - Kind._fields or Kind(**fields).distribution not in DISTRIBUTIONS:
        raise damaged(f"{fields!r:.200} describes no source")
    kind = Kind(**fields)
    for name, given in fields.items():
        if not isinstance(given, _FIELD_TYPES.get(name, str)):
            raise damaged(f"a source's {name} is {given!r:.80}")
    if not kind.dof > 0:
        raise damaged(f"a source has {kind.dof!r} degrees of freedom")
    return kind
