"""Random chains of operations against a dense Jacobian."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest

import pandas_uncert as pu
from pandas_uncert.core import limits

# First order itself is under test, also where it is a poor guide.
pytestmark = pytest.mark.filterwarnings("ignore:.* bends within the spread")

ERRORS = 400


class Pair:
    """A column, and the same thing as values and a dense Jacobian."""

    def __init__(self, series, value, jacobian):
        self.series, self.value, self.jacobian = series.reset_index(drop=True), value, jacobian

    def linear(self, series, matrix):
        return Pair(series, matrix @ self.value, matrix @ self.jacobian)

    def __len__(self):
        return len(self.value)


class Chain:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        # Each stated dof, with the errors whose size rests on that one estimate.
        self.estimates = []
        self.used = 0
        self.made = [self.measure(None) for _ in range(2)]

    def measure(self, _):
        rng, n = self.rng, int(self.rng.integers(3, 25))
        value, u, meter = rng.uniform(1, 2, n), rng.uniform(0.01, 0.1, n), rng.integers(0, 3, n)
        if rng.random() < 0.3:
            u = u[0]
        jacobian, rows, start = np.zeros((n, ERRORS)), np.arange(n), self.used
        dof = float(rng.choice([3, 10, np.inf]))
        self.estimates.append((dof, start + rows))
        jacobian[rows, start + rows] = u
        components = [pu.normal(u, dof=dof)]
        if rng.random() < 0.5:
            components.append(pu.normal(percent=2, shared=True))
            jacobian[:, start + n] = 0.02 * value
        if rng.random() < 0.5:
            components.append(pu.rectangular(u=0.03, shared=meter))
            jacobian[rows, start + n + 1 + meter] = 0.03
        self.used += n + 4
        return Pair(pu.measured(pd.Series(value), *components), value, jacobian)

    def any(self):
        return self.made[self.rng.integers(len(self.made))]

    def partner(self, a):
        b = self.any()
        return b if len(b) == len(a) else self.take(b, self.rng.integers(0, len(b), len(a)))

    def take(self, a, rows=None):
        rows = self.rng.integers(0, len(a), len(a)) if rows is None else rows
        return a.linear(a.series.iloc[rows], np.eye(len(a))[rows])

    def groups(self, a):
        codes = self.rng.integers(0, self.rng.integers(1, 9), len(a))
        if self.rng.random() < 0.5:
            codes.sort()
        return codes, (np.unique(codes)[:, None] == codes) * 1.0

    def add(self, a):
        b = self.partner(a)
        return Pair(a.series + b.series, a.value + b.value, a.jacobian + b.jacobian)

    def subtract(self, a):
        b = self.partner(a)
        return Pair(a.series - b.series, a.value - b.value, a.jacobian - b.jacobian)

    def ratio(self, a):
        b = self.partner(a)
        d = 1 + b.value**2
        jacobian = a.jacobian / d[:, None] - (2 * a.value * b.value / d**2)[:, None] * b.jacobian
        return Pair(a.series / (1 + b.series**2), a.value / d, jacobian)

    def sine(self, a):
        return Pair(np.sin(a.series), np.sin(a.value), np.cos(a.value)[:, None] * a.jacobian)

    def reverse(self, a):
        step = int(self.rng.choice([-1, 2, -2]))
        return a.linear(a.series.iloc[::step], np.eye(len(a))[::step])

    def sort(self, a):
        ordered = a.series.sort_values()
        assert ordered.astype(float).is_monotonic_increasing
        return a.linear(ordered, np.eye(len(a))[ordered.index])

    def concat(self, a):
        b = self.any()
        both = pd.concat([a.series, b.series])
        joined = Pair(both, np.r_[a.value, b.value], np.r_[a.jacobian, b.jacobian])
        return joined if len(joined) < 50 else self.take(joined, np.arange(0, len(joined), 2))

    def centre(self, a):
        return a.linear(a.series - a.series.mean(), np.eye(len(a)) - 1 / len(a))

    def reference_row(self, a):
        row = self.rng.integers(len(a))
        return a.linear(a.series - a.series.iloc[row], np.eye(len(a)) - np.eye(len(a))[row])

    def group_sum(self, a):
        codes, member = self.groups(a)
        return a.linear(a.series.groupby(codes).sum(), member)

    def group_mean(self, a):
        codes, member = self.groups(a)
        return a.linear(a.series.groupby(codes).mean(), member / member.sum(1, keepdims=True))

    def group_centre(self, a):
        codes, member = self.groups(a)
        matrix = np.eye(len(a)) - member.T @ (member / member.sum(1, keepdims=True))
        return a.linear(a.series - a.series.groupby(codes).transform("mean"), matrix)

    def scalars(self, a):
        b = self.partner(a)
        items = [
            x + y if i % 2 else y + x
            for i, (x, y) in enumerate(zip(a.series, b.series, strict=True))
        ]
        return Pair(pd.Series(items, dtype="uncertain"), a.value + b.value, a.jacobian + b.jacobian)

    def assign(self, a):
        b, row = self.any(), self.rng.integers(len(a))
        series, value, jacobian = a.series.copy(), a.value.copy(), a.jacobian.copy()
        series.iloc[row] = b.series.sum()
        value[row], jacobian[row] = b.value.sum(), b.jacobian.sum(0)
        return Pair(series, value, jacobian)

    def where(self, a):
        b, keep = self.partner(a), self.rng.random(len(a)) < 0.5
        jacobian = np.where(keep[:, None], a.jacobian, b.jacobian)
        return Pair(a.series.where(keep, b.series), np.where(keep, a.value, b.value), jacobian)

    def cumsum(self, a):
        return a.linear(a.series.cumsum(), np.tri(len(a)))

    def group_cumsum(self, a):
        codes, member = self.groups(a)
        return a.linear(a.series.groupby(codes).cumsum(), np.tri(len(a)) * (member.T @ member))

    def cumprod(self, a):
        a = self.sine(a)
        factor = 1 + a.value / 4
        value = np.cumprod(factor)
        jacobian = value[:, None] * np.cumsum(a.jacobian / 4 / factor[:, None], axis=0)
        return Pair((1 + a.series / 4).cumprod(), value, jacobian)

    def diff(self, a):
        matrix = np.eye(len(a)) - np.eye(len(a), k=-1)
        matrix[0] = 0
        return a.linear(a.series.diff().fillna(0), matrix)

    def like_floats(self, a, operation):
        """Any operation that is linear in the values: pandas itself gives its matrix."""
        units = [operation(pd.Series(unit)).to_numpy() for unit in np.eye(len(a))]
        return np.array(units).T

    def rolling(self, a):
        window, center = int(self.rng.integers(1, 20)), bool(self.rng.integers(2))
        options = {"window": window, "min_periods": 1, "center": center}
        matrix = self.like_floats(a, lambda s: s.rolling(**options).mean())
        return a.linear(a.series.unc.rolling(**options).mean(), matrix)

    def interpolate(self, a):
        gaps = self.rng.random(len(a)) < 0.4
        gaps[0] = False
        how = self.rng.choice(["interpolate", "ffill"])

        def fill(series):
            return getattr(series.mask(gaps), how)()

        return a.linear(fill(a.series), self.like_floats(a, fill))

    def row_mean(self, a):
        b = self.partner(a)
        frame = pd.DataFrame({"a": a.series, "b": b.series, "c": 1.0})
        return Pair(frame.mean(axis=1), (a.value + b.value + 1) / 3, (a.jacobian + b.jacobian) / 3)

    def melt(self, a):
        b = self.partner(a)
        long = pd.DataFrame({"a": a.series, "b": b.series}).reset_index().melt("index")
        wide = long.pivot_table(index="index", columns="variable", values="value")
        return Pair(wide["a"] - 2 * wide["b"], a.value - 2 * b.value, a.jacobian - 2 * b.jacobian)

    def pickled(self, a):
        return Pair(pickle.loads(pickle.dumps(a.series)), a.value, a.jacobian)

    def parquet(self, a):
        stored = io.BytesIO(a.series.to_frame("x").to_parquet(row_group_size=7))
        return Pair(pd.read_parquet(stored)["x"], a.value, a.jacobian)


HELPERS = {"__init__", "any", "partner", "groups", "like_floats"}
STEPS = [name for name, step in vars(Chain).items() if callable(step) and name not in HELPERS]


@pytest.fixture(params=["small", "large", "packed"])
def regime(request, monkeypatch):
    """Small columns take the large ones' code paths once the thresholds are lowered."""
    if request.param == "large":
        monkeypatch.setattr(limits, "FEW_LINKS", 0)
        monkeypatch.setattr(limits, "BLOCK_LINKS", 50)
    if request.param == "packed":
        monkeypatch.setattr(limits, "MAX_TERMS", 3)


def run_chain(seed):
    chain = Chain(seed)
    for step in chain.rng.choice(STEPS, 12):
        a = getattr(chain, step)(chain.made[-1] if chain.rng.random() < 0.7 else chain.any())
        chain.made.append(a)
        u = np.linalg.norm(a.jacobian, axis=1)
        assert a.series.dtype == "uncertain", step
        np.testing.assert_allclose(a.series.unc.value, a.value, 1e-9, 1e-9, err_msg=step)
        np.testing.assert_allclose(a.series.unc.u, u, 1e-8, 1e-11, err_msg=step)
        b = chain.partner(a)
        expected = (a.jacobian * b.jacobian).sum(1)
        np.testing.assert_allclose(
            pu.covariance(a.series, b.series), expected, 1e-8, 1e-10, err_msg=step
        )

    last, solid = a.series.unc, u > 1e-6
    np.testing.assert_allclose(last.linear_sum, abs(a.jacobian).sum(1), 1e-8, 1e-10)
    share = (a.jacobian[solid] / u[solid, None]) ** 2
    inverse_dof = sum(share[:, errors].sum(1) ** 2 / dof for dof, errors in chain.estimates)
    np.testing.assert_allclose(1 / last.dof[solid], inverse_dof, 1e-7, 1e-10)
    shares = last.budget().groupby(level=0)["share"].sum()
    np.testing.assert_allclose(shares[np.flatnonzero(solid)], 1, 1e-7)
    everything = pd.concat([pair.series for pair in chain.made])
    jacobian = np.concatenate([pair.jacobian for pair in chain.made])
    np.testing.assert_allclose(pu.covariance(everything), jacobian @ jacobian.T, 1e-8, 1e-10)


@pytest.mark.parametrize("seed", range(50))
def test_chain_equals_dense_jacobian(seed, regime):
    run_chain(seed)
