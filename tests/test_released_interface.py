"""A program written against a release keeps working.

Each file in `released/` records one release, and is never written again. Against each of them:

- every released name exists;
- every released parameter keeps its name, kind, position and default;
- any new parameter is keyword-only, with a default;
- released result columns come first, in their order, and new ones go last.

Everything is reached through public names and calls, so modules and classes are free to move.
To record a new release, run `python tests/test_released_interface.py VERSION`.
"""

import inspect
import json
import sys
import tempfile
import warnings
from functools import cache
from inspect import Parameter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu

RELEASED = Path(__file__).with_name("released")
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
# Defaults that gave a wrong result. The released value, when passed, still means what it did.
CORRECTED_DEFAULTS = {pu.digital: {"shared=False": "shared=None"}}
# Special methods that a program relies on. Python calls them, so only their presence matters.
OPERATORS = ["add", "sub", "mul", "truediv", "floordiv", "mod", "divmod", "pow", "matmul"]
SPECIAL = {
    f"__{name}__"
    for name in [
        *OPERATORS,
        *(f"r{name}" for name in OPERATORS),
        *["neg", "pos", "abs", "round", "lt", "le", "gt", "ge", "array", "array_ufunc"],
        *["getitem", "setitem", "iter", "len", "contains", "enter", "exit"],
    ]
}


def plain(rows=12):
    """Simulated readings along a line, in two groups."""
    i = np.arange(rows)
    return pd.DataFrame({"g": i % 2, "x": 1.0 + i, "y": 3.0 + 2 * i + 0.1 * np.sin(7 * i)})


def frame():
    return plain().unc.measure(y=0.1)


def dask_frame(rows=12):
    dd = pytest.importorskip("dask.dataframe", reason="Dask is an optional extra")
    import pandas_uncert.dask  # noqa: F401

    return dd.from_pandas(plain(rows), npartitions=2).unc.measure(y=0.1)


@cache
def dask_fit(rows, by=None):
    """Up to 10,000 rows are gathered. More get a fit of another kind."""
    return dask_frame(rows).unc.fit("x", "y", by=by)


@cache
def fit(model="line", **options):
    return frame().unc.fit("x", "y", model, **options)


def drawn_fit():
    return fit(method="monte-carlo", draws=1024, seed=1)


def simulation():
    return frame().unc.simulate("z = x*y", draws=1024, seed=1)


def scalar_simulation():
    return pu.simulate("z = 2*a", {"a": pu.measured(1, 0.1)}, draws=1024, seed=1)


def on_a_file(read):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "readings.csv")
        pu.write_table(frame(), path)
        return read(path)


OBJECTS = {
    "pu": lambda: pu,
    "scalar": lambda: pu.Uncertain(1, 0.1),
    "array": lambda: pu.UncertainArray([1, 2], 0.1),
    "dtype": lambda: pu.UncertainDtype(),
    "options": lambda: pu.options(),
    "component": lambda: pu.normal(0.1),
    "scalar interval": lambda: pu.Uncertain(1, 0.1).interval(),
    "array interval": lambda: pu.UncertainArray([1, 2], 0.1).interval(),
    "df.unc": lambda: frame().unc,
    "series.unc": lambda: frame().y.unc,
    "df rolling": lambda: frame().unc.rolling(2),
    "df expanding": lambda: frame().unc.expanding(),
    "series rolling": lambda: frame().y.unc.rolling(2),
    "series expanding": lambda: frame().y.unc.expanding(),
    "comparison": lambda: pu.compare(pu.measured(1, 0.1), pu.measured(2, 0.1)),
    "fit": fit,
    "drawn fit": drawn_fit,
    "simulation": simulation,
    "scalar simulation": scalar_simulation,
    "sniff": lambda: on_a_file(pu.sniff),
    "dask df.unc": lambda: dask_frame().unc,
    "dask series.unc": lambda: dask_frame().y.unc,
    "dask gathered fit": lambda: dask_fit(12),
    "dask large fit": lambda: dask_fit(10_002),
}

FITS = {
    "fit": fit,
    "grouped fit": lambda: fit(by="g"),
    "ols fit": lambda: plain().unc.fit("x", "y"),
    "odr fit": lambda: frame().unc.measure(x=0.05).unc.fit("x", "y", estimator="odr"),
    "proportional fit": lambda: fit("proportional"),
    "polynomial fit": lambda: fit(2),
    "formula fit": lambda: fit("a + b*x^c"),
    "multiple fit": lambda: frame().unc.fit(["x", "g"], "y"),
    "drawn fit": drawn_fit,
    "dask gathered fit": lambda: dask_fit(12),
    "dask large fit": lambda: dask_fit(10_002),
    "dask large grouped fit": lambda: dask_fit(10_002, by="g"),
}

RESULTS = {
    "scalar.budget": lambda: pu.Uncertain(1, 0.1).budget(),
    "scalar.interval": lambda: pu.Uncertain(1, 0.1).interval(),
    "array.budget": lambda: frame().y.array.budget(),
    "array.interval": lambda: frame().y.array.interval(),
    "series.budget": lambda: frame().y.unc.budget(),
    "series.interval": lambda: frame().y.unc.interval(),
    "series.pairwise": lambda: frame().y.unc.pairwise(),
    "series.describe": lambda: frame().y.unc.describe(),
    "pu.compare": lambda: pu.compare(frame().y, 3),
    "pu.covariance": lambda: pu.covariance(frame().y.head(2)),
    "pu.correlation": lambda: pu.correlation(frame().y.head(2)),
    "pu.read_table": lambda: on_a_file(pu.read_table),
    "pu.write_table": lambda: on_a_file(pd.read_csv),
    "df.measure": frame,
    "df.compare": lambda: frame().unc.compare("y", 3),
    "df.compare prefix": lambda: frame().unc.compare("y", "x", prefix="y_"),
    "df.type_a": lambda: frame().unc.type_a("y"),
    "df.type_a by": lambda: frame().unc.type_a(by="g"),
    "df.type_a paired": lambda: frame().unc.type_a(["x", "y"], paired=True),
    "df.summary": lambda: frame().unc.summary("y"),
    "df.summary by": lambda: frame().unc.summary(by="g"),
    "df.weighted_mean": lambda: frame().unc.weighted_mean("y"),
    "df.weighted_mean by": lambda: frame().unc.weighted_mean("y", by="g"),
    "df.anova": lambda: frame().unc.anova("y", "g"),
    "df.propagate": lambda: frame().unc.propagate("z = x*y"),
    "df.propagate monte-carlo": lambda: frame().unc.propagate(
        "z = x*y", method="monte-carlo", draws=1024, seed=1
    ),
    "df.values": lambda: frame().unc.values(),
    "df.split": lambda: frame().unc.split(),
    "df.format": lambda: frame().unc.format(),
    "df.detach": lambda: frame().unc.detach(),
    "df.describe": lambda: frame().unc.describe(),
    "df.describe rows": lambda: frame().unc.describe().index,
    "df.nlargest": lambda: frame().unc.nlargest(2, "y"),
    "df.nsmallest": lambda: frame().unc.nsmallest(2, "y"),
    "df.corr": lambda: frame().unc.corr(),
    "df.cov": lambda: frame().unc.cov(),
    "df.quantile": lambda: frame().unc.quantile(),
    "df.quantile by": lambda: frame().unc.quantile([0.25, 0.75], "y", by="g"),
    "df.rolling": lambda: frame().unc.rolling(2).mean(),
    "df.expanding": lambda: frame().unc.expanding().sum(),
    "simulation.summary": lambda: simulation().summary(),
    "simulation.samples": lambda: simulation().samples(),
    "scalar simulation.summary": lambda: scalar_simulation().summary(),
    "scalar simulation.samples": lambda: scalar_simulation().samples(),
    "dask df.measure": dask_frame,
    "dask df.propagate": lambda: dask_frame().unc.propagate("z = x*y"),
    "dask df.type_a": lambda: dask_frame().unc.type_a("y", by="g"),
    "dask df.mean": lambda: dask_frame().unc.mean("y", by="g"),
    "dask df.sum": lambda: dask_frame().unc.sum("y", by="g"),
    "dask df.values": lambda: dask_frame().unc.values(),
    "dask df.split": lambda: dask_frame().unc.split(),
    "dask df.format": lambda: dask_frame().unc.format(),
    "dask series.interval": lambda: dask_frame().y.unc.interval(),
    **{f"{name} names": lambda make=make: list(make()) for name, make in FITS.items()},
    **{
        f"{name}.{table}": lambda make=make, table=table: getattr(make(), table)()
        for name, make in FITS.items()
        for table in ("coefficients", "quality", "residuals")
    },
}


def quietly(make):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pu.UncertaintyWarning)
        result = make()
        return result.compute() if hasattr(type(result), "compute") else result


def labels(result):
    if isinstance(result, pd.DataFrame):
        result = result.columns
    elif isinstance(result, pd.Series):
        result = result.index
    return [str(label) for label in getattr(result, "_fields", result)]


def parameters(function):
    """Three lists: the positional parameters, the keyword-only ones, and `*` and `**`."""
    positional, keywords, variadic = [], [], []
    for p in inspect.signature(function).parameters.values():
        text = p.name if p.default is p.empty else f"{p.name}={p.default!r}"
        if p.kind in POSITIONAL:
            positional.append(f"{text} /" if p.kind is p.POSITIONAL_ONLY else text)
        elif p.kind is p.KEYWORD_ONLY:
            keywords.append(text)
        else:
            variadic.append("*" if p.kind is p.VAR_POSITIONAL else "**")
    return {"positional": positional, "keywords": keywords, "variadic": variadic}


def breaks(released, function):
    """How a function's signature departs from the released one."""
    now = parameters(function)
    old = {kind: released.get(kind, []) for kind in now}
    found = [f"{p} is gone" for p in old["variadic"] if p not in now["variadic"]]
    if now["positional"] != old["positional"]:
        found.append(f"positional parameters were {old['positional']}, and are {now['positional']}")
    corrected = CORRECTED_DEFAULTS.get(function, {})
    kept = [corrected.get(p, p) for p in old["keywords"]]
    found += [f"{p} is gone or changed" for p in kept if p not in now["keywords"]]
    new = [p for p in now["keywords"] if p not in old["keywords"]]
    return found + [f"the new {p} has no default" for p in new if "=" not in p]


def recorded(section):
    return [
        pytest.param(name, entry, id=f"{path.stem}-{name}")
        for path in sorted(RELEASED.glob("*.json"))
        for name, entry in json.loads(path.read_text(encoding="utf-8"))[section].items()
    ]


def test_the_first_release_is_recorded():
    assert (RELEASED / "0.1.json").exists()


@pytest.mark.parametrize(("name", "members"), recorded("objects"))
def test_names_and_signatures(name, members):
    owner, found = quietly(OBJECTS[name]), []
    for member, released in members.items():
        if not hasattr(owner, member) or (owner is pu and member not in pu.__all__):
            found.append(f"{member} is gone")
        elif released != "attribute" and not callable(getattr(owner, member)):
            found.append(f"{member} cannot be called")
        elif released == "attribute" and inspect.ismethod(getattr(owner, member)):
            found.append(f"{member} has become a method")
        elif isinstance(released, dict):
            found += [f"{member}: {text}" for text in breaks(released, getattr(owner, member))]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(("name", "columns"), recorded("columns"))
def test_released_columns_come_first(name, columns):
    assert labels(quietly(RESULTS[name]))[: len(columns)] == columns


@pytest.mark.parametrize(
    ("function", "allowed"),
    [
        (lambda a, b=1, *, c=2: None, True),
        (lambda a, b=1, *, new=0, c=2: None, True),
        (lambda a, b=1, new=0, *, c=2: None, False),
        (lambda a, b=1, *, c=2, new: None, False),
        (lambda a, b=2, *, c=2: None, False),
        (lambda a, b=1, *, c=3: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda z, b=1, *, c=2: None, False),
        (lambda a, b=1: None, False),
    ],
)
def test_the_rule_for_signatures(function, allowed):
    assert (not breaks(parameters(lambda a, b=1, *, c=2: None), function)) == allowed


def public_members(owner):
    """What the package itself defines: what pandas passes down varies with its version."""
    if owner is pu:
        return pu.__all__
    ours = [c for c in type(owner).__mro__ if c.__module__.startswith(pu.__name__)]
    names = {name for c in ours for name in vars(c)} | set(getattr(owner, "__dict__", ()))
    return sorted(name for name in names if not name.startswith("_") or name in SPECIAL)


def describe(owner, name):
    member = getattr(owner, name)
    if not callable(member) or (inspect.isclass(member) and owner is not pu):
        return "attribute"
    if name in SPECIAL or member is pu.UncertaintyWarning:
        return "callable"
    return {kind: found for kind, found in parameters(member).items() if found}


def record(version):
    def block(entries, depth):
        pad = "  " * depth
        lines = ",\n".join(f"{pad}  {json.dumps(key)}: {text}" for key, text in entries.items())
        return f"{{\n{lines}\n{pad}}}" if entries else "{}"

    objects = {}
    for name, make in OBJECTS.items():
        owner = quietly(make)
        members = {m: json.dumps(describe(owner, m)) for m in public_members(owner)}
        objects[name] = block(members, 2)
    columns = {name: json.dumps(labels(quietly(make))) for name, make in RESULTS.items()}
    with (RELEASED / f"{version}.json").open("x", encoding="utf-8") as file:
        print(block({"objects": block(objects, 1), "columns": block(columns, 1)}, 0), file=file)


if __name__ == "__main__":
    record(sys.argv[1])
