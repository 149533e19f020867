"""Quantities as an Arrow struct: each row with its links, and each long sum once."""

from __future__ import annotations

import json
import math
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from pandas_uncert.core.arrays import Floats, Ints, changes, fill, index_array, pick
from pandas_uncert.core.bases import Links, Sums
from pandas_uncert.core.budget import welch_satterthwaite
from pandas_uncert.core.lost_rows import list_measurements
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import DETAILS, NUMBER_MASK, Errors, Kind
from pandas_uncert.core.terms import Term, Terms, count_links, count_stored, pool_of, take
from pandas_uncert.storage import long_sums, versions
from pandas_uncert.storage.arrow_layout import FIRST_STORED_TERM, LINK_TYPE, STORAGE_TYPE

# Format 1 repeats a sum in every row that reads it, so that each row is whole by itself. That is
# affordable for few links, for a small multiple of those in memory, and for a bounded number a row.
_FEW_LINKS = 5_000_000
_GROWTH = 4
_LINKS_PER_ROW, _MANY_LINKS = 200, 25_000_000

# Links in the order of the rows: the row of each, and their struct.
_Part = tuple[Ints, pa.Array]


def to_struct(q: Quantities) -> pa.Array:
    size, missing = len(q), np.isnan(q.value)
    terms = [term.times(~missing) for term in q.terms] if missing.any() else q.terms
    repeated, stored_once = _split_long_sums(terms, size)
    if not stored_once and _rows_are_alike(terms, size):
        links = _lists_of_alike_rows(terms, size)
    else:
        parts = [_repeated_links(repeated, size)]
        if stored_once:
            measurements = list_measurements(pool_of(terms).sources)
            dof = _row_dof(q, stored_once)
            for number, term in enumerate(stored_once):
                parts += _stored_links(term, FIRST_STORED_TERM - number, measurements, dof)
        links = _lists_by_row(parts, size)
    has_lost_rows = any(source.kind.stands_for for source in pool_of(terms).sources)
    version = 2 if stored_once or has_lost_rows else 1
    columns = [q.value, q.u, np.full(size, version, np.int16)]
    return pa.StructArray.from_arrays(
        [*map(pa.array, columns), links],
        fields=list(STORAGE_TYPE),
        mask=pa.array(missing) if missing.any() else None,
    )


def _rows_are_alike(terms: Terms, size: int) -> bool:
    """Whether in each term every row reads one error, of the same source and without details."""
    return bool(size and terms) and all(
        not term.factored
        and len(term.basis.pool.sources) == 1
        and not term.basis.pool.ordered[0].detailed
        and np.all(term.coefficient)
        for term in terms
    )


def _lists_of_alike_rows(terms: Terms, size: int) -> pa.Array:
    """The first row's terms and sources, over and over, with each row's errors and weights."""
    _, first_row = _repeated_links(take(terms, range(1)), 1)
    width = len(terms)
    numbers, weights = np.empty((size, width), np.int64), np.empty((size, width))
    for place, term in enumerate(terms):
        np.bitwise_and(index_array(term.index, 1), NUMBER_MASK, out=numbers[:, place])
        weights[:, place] = term.coefficient
    fields = {name: _tiled(first_row.field(name), size) for name in ("term", "source")}
    links = _struct(size * width, {**fields, "error": numbers.ravel(), "weight": weights.ravel()})
    return pa.LargeListArray.from_arrays(np.arange(0, len(links) + 1, width, dtype=np.int64), links)


def _tiled(array: pa.Array, times: int) -> pa.Array:
    """`np.tile` for Arrow. Joining blocks is faster than taking each item or joining each copy."""
    per_block = math.isqrt(times)
    block = pa.concat_arrays([array] * per_block)
    return pa.concat_arrays([block] * (times // per_block) + [array] * (times % per_block))


def _split_long_sums(terms: Terms, size: int) -> tuple[Terms, Terms]:
    """The terms that each row lists in full, and those whose sums are stored once."""
    bounded = min(_LINKS_PER_ROW * size, _MANY_LINKS)
    if count_links(terms, size) <= max(_FEW_LINKS, _GROWTH * count_stored(terms, size), bounded):
        return terms, []
    repeated: list[Term] = []
    stored_once: list[Term] = []
    for term in terms:
        is_long = count_links([term], size) > _GROWTH * count_stored([term], size)
        (stored_once if is_long else repeated).append(term)
    return repeated, stored_once


def _lists_by_row(parts: list[_Part], size: int) -> pa.Array:
    """Each row's links, part after part."""
    rows, links = parts[0]
    if len(parts) > 1:
        rows = np.concatenate([rows for rows, _ in parts])
        links = pa.concat_arrays([links for _, links in parts])
        links = links.take(np.argsort(rows, kind="stable"))
    offsets = np.zeros(size + 1, dtype=np.int64)
    np.cumsum(np.bincount(rows, minlength=size), out=offsets[1:])
    return pa.LargeListArray.from_arrays(offsets, links)


def _struct(count: int, fields: dict[str, Any]) -> pa.Array:
    """Links with these fields, and with null in the others."""
    arrays = []
    for field in LINK_TYPE:
        given = fields.get(field.name)
        if given is None:
            given = pa.nulls(count, field.type)
        arrays.append(given if isinstance(given, pa.Array) else pa.array(given, field.type))
    return pa.StructArray.from_arrays(arrays, fields=list(LINK_TYPE))


def _repeated_links(terms: Terms, size: int) -> _Part:
    links, numbers = _in_row_order(terms, size)
    fields = {"term": numbers, **_error_fields(links, pool_of(terms))}
    if (numbers < 0).any():
        fields["coefficient"], fields["norm"] = _scales(terms, links.rows, numbers)
    return links.rows, _struct(len(numbers), fields)


def _stored_links(term: Term, number: int, measurements: str, dof: Floats) -> list[_Part]:
    """A reference to the sum in each row that reads it, and then each of its entries once."""
    stored = long_sums.store(term, len(dof))
    references, entries = stored.references, stored.entries
    count = len(references.rows)
    source = _source_text(stored.uuid, Kind(stands_for=measurements))
    reference_fields = {
        "term": np.full(count, number, np.int32),
        "source": pa.repeat(pa.scalar(source, pa.large_string()), count),
        "error": references.low,
        "weight": np.ones(count),
        "coefficient": references.coefficient,
        "norm": references.norm,
        "dof": dof[references.rows],
        "set": fill(0.0 if isinstance(term.basis, Sums) else 1.0, count),
        "parameter": (references.high - references.low).astype(float),
    }
    entry_fields = {
        "term": np.full(len(entries.rows), number, np.int32),
        "coefficient": stored.positions.astype(float),
        **_error_fields(entries, term.basis.pool),
    }
    return [
        (references.rows, _struct(count, reference_fields)),
        (entries.rows, _struct(len(entries.rows), entry_fields)),
    ]


def _row_dof(q: Quantities, long_terms: Terms) -> Floats:
    """What a row keeps if it is read without its sums; NaN where that takes quadratic time."""
    estimated = [t for t in long_terms if any(s.has_finite_dof for s in t.basis.pool.sources)]
    if len(estimated) <= 1:
        with suppress(ValueError):
            return welch_satterthwaite(q)
    return np.full(len(q), np.nan)


def _error_fields(links: Links, pool: Errors) -> dict[str, Any]:
    """The fields that say which error each link reads, and with what weight."""
    which = pool.locate(links.errors)
    texts = np.full(len(pool.sources), "", dtype=object)
    for position in np.flatnonzero(np.bincount(which)):
        source = pool.ordered[position]
        texts[position] = _source_text(source.uuid, source.kind)
    same_as_before = ~(changes(which) | changes(links.rows))
    fields = {
        "source": pa.array(texts, pa.large_string()).take(_nullable(which, same_as_before)),
        "error": links.errors & NUMBER_MASK,
        "weight": links.weights,
    }
    for name in DETAILS:
        known = np.array([name in source.detailed for source in pool.ordered])
        if known.any() and len(which):
            fields[name] = _nullable(pool.detail(name, links.errors), ~known[which])
    return fields


def _in_row_order(terms: Terms, size: int) -> tuple[Links, np.ndarray]:
    """The links, and the number of the term that each belongs to."""
    # Sums are numbered apart, so that they never join another file's single errors in one term.
    factored = np.array([term.factored for term in terms], dtype=bool)
    numbers = np.where(factored, -np.cumsum(factored), np.cumsum(~factored) - 1).astype(np.int32)
    parts = [_unscaled(term).expand(size) for term in terms]
    lengths = [len(part.rows) for part in parts]
    if len(parts) < 2:
        return Links.join(parts), np.repeat(numbers, lengths)
    if not factored.any() and min(lengths) == size:
        fields = (np.stack(field, axis=1).ravel() for field in zip(*parts, strict=True))
        return Links(*fields), np.tile(numbers, size)
    links = Links.join(parts)
    order = np.argsort(links.rows, kind="stable")
    return links.select(order), np.repeat(numbers, lengths)[order]


def _unscaled(term: Term) -> Term:
    """A sum is written as its basis holds it, so that the rows which share it can be told."""
    if isinstance(term.basis, Errors):
        return term
    return term.sized(pick(term.basis.norm, term.index) * (term.coefficient != 0))


def _scales(terms: Terms, rows: Ints, numbers: np.ndarray) -> list[pa.Array]:
    """For the links of sums, their term's coefficient and their sum's norm."""
    coefficient, norm = np.zeros((2, len(rows)))
    for number, term in enumerate((term for term in terms if term.factored), 1):
        chosen = np.flatnonzero(numbers == -number)
        part = term.take(rows[chosen])
        coefficient[chosen], norm[chosen] = part.coefficient, _unscaled(part).coefficient
    return [_nullable(coefficient, numbers >= 0), _nullable(norm, numbers >= 0)]


def _nullable(values: np.ndarray, null: np.ndarray) -> pa.Array:
    return pa.array(values, mask=null if null.any() else None)


def _source_text(uuid: str, kind: Kind) -> str:
    return json.dumps({"id": uuid, **versions.describe(kind)}, separators=(",", ":"))
