"""Quantities from an Arrow struct of any format, checked against the u that it states."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.util import hash_array

from pandas_uncert.core.arrays import Floats, Ints, Mask, changes, fill, hypot, order_by
from pandas_uncert.core.bases import Links, Spans, Sums
from pandas_uncert.core.lost_rows import list_measurements
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import DETAILS, NUMBER_MASK, SLOT_SHIFT, Errors, Kind, Source
from pandas_uncert.core.terms import Term, fresh, scaled
from pandas_uncert.storage import versions
from pandas_uncert.storage.arrow_layout import FIRST_STORED_TERM, LINK_TYPE, SCALES, STORAGE_TYPE
from pandas_uncert.storage.long_sums import Entries, References

# The stored u may differ from that of the links by this share of the terms' sizes. Where terms
# cancel, u is the root of a difference of variances, and keeps only half the digits of a float.
_U_TOLERANCE = 1e-6
_ROW_FIELDS = {"value", "u", "links"}
_ALL = slice(None)


def is_stored_column(arrow_type: Any) -> bool:
    """Whether this is the uncertain type, or its bare struct as another program writes it."""
    struct = getattr(arrow_type, "storage_type", arrow_type)
    return isinstance(struct, pa.StructType) and {field.name for field in struct} >= _ROW_FIELDS


def is_stored_row(item: Any) -> bool:
    """Whether this is a row of the bare struct, which pandas reads as a dict."""
    return isinstance(item, Mapping) and item.keys() >= _ROW_FIELDS


def from_stored_rows(items: list[Any]) -> Quantities:
    rows = [item if is_stored_row(item) else None for item in items]
    try:
        return from_arrow(pa.array(rows, STORAGE_TYPE))
    except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
        raise versions.damaged(str(error)) from None


def from_arrow(array: Any) -> Quantities:
    import pyarrow.compute as pc

    # A table that was read before the package registered its Arrow type has the bare struct.
    kind = getattr(array.type, "storage_type", array.type)
    chunks = array.chunks if isinstance(array, pa.ChunkedArray) else [array]
    rows = pa.chunked_array([getattr(chunk, "storage", chunk) for chunk in chunks], kind)
    if pa.types.is_null(kind) or pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return Quantities(_floats(rows.cast(pa.float64(), safe=False)))
    fields = _fields(rows)
    if "version" in fields:
        versions.check_version(pc.max(fields["version"]).as_py() or 0, versions.NEWEST_ROWS)
    if not fields.keys() >= _ROW_FIELDS:
        raise ValueError(f"This is not an uncertain column: its Arrow type is {kind}.")
    value, u = _floats(fields["value"]), _floats(fields["u"])
    lengths = pc.list_value_length(fields["links"]).fill_null(0).to_numpy()
    terms = []
    if lengths.any():
        links = _link_fields(pc.list_flatten(fields["links"]))
        if _rows_are_alike(links, lengths):
            terms = _terms_of_alike_rows(links, lengths)
        else:
            terms = _read_terms(_read_links(links, lengths), u)
    _check_u(Quantities(value, terms), u)
    return Quantities(value, terms, u)


def _check_u(q: Quantities, stored: Floats) -> None:
    """Refuse a u that contradicts the links: rows would show one u, and propagate another."""
    if np.array_equal(q.u, stored):
        return
    sizes = fill(hypot([term.coefficient for term in q.terms]), len(q))
    with np.errstate(invalid="ignore"):
        agrees = np.abs(stored - q.u) <= _U_TOLERANCE * sizes
        both_unknown = ~np.isfinite(stored) & ~np.isfinite(q.u)
        wrong = (stored < 0) | ~(agrees | both_unknown | np.isnan(q.value))
    if wrong.any():
        row = int(np.argmax(wrong))
        raise versions.damaged(
            f"row {row} states u = {stored[row]:.6g}, and its links give {q.u[row]:.6g}"
        )


def _fields(struct: pa.ChunkedArray) -> dict[str, pa.ChunkedArray]:
    if not pa.types.is_struct(struct.type):
        return {}
    return dict(zip((field.name for field in struct.type), struct.flatten(), strict=True))


def _floats(array: pa.ChunkedArray, within_chunks: slice = _ALL) -> Floats:
    """A copy, since Arrow's memory may be a mapped file that is about to be rewritten."""
    parts = [chunk.to_numpy(zero_copy_only=False)[within_chunks] for chunk in array.chunks]
    return np.concatenate([np.zeros(0), *parts])


def _error_numbers(array: pa.ChunkedArray, within_chunks: slice = _ALL) -> Ints:
    parts = [chunk.to_numpy()[within_chunks] for chunk in array.chunks]
    numbers = np.concatenate([np.zeros(0, np.int64), *parts])
    if not 0 <= numbers.min() <= numbers.max() <= NUMBER_MASK:
        raise versions.damaged("an error's number is out of range")
    return numbers


def _link_fields(links: pa.ChunkedArray) -> dict[str, pa.ChunkedArray]:
    fields = _fields(links)
    whole = fields.keys() >= {field.name for field in LINK_TYPE}
    if not whole or any(fields[name].null_count for name in ("term", "error", "weight")):
        raise versions.damaged("a link lacks a field")
    return fields


def _rows_are_alike(fields: dict[str, pa.ChunkedArray], lengths: Ints) -> bool:
    """Whether all rows that have links list the same terms and sources, without sums or details.

    So it is with measured columns and formulas of them. Their links need no sorting.
    """
    width, count = int(lengths.max()), len(fields["term"])
    if count != width * np.count_nonzero(lengths):
        return False
    if any(fields[name].null_count < count for name in DETAILS):
        return False
    terms = fields["term"][:width].to_numpy()
    if terms[0] < 0 or (terms[1:] <= terms[:-1]).any():
        return False
    return all(fields[name][width:].equals(fields[name][:-width]) for name in ("term", "source"))


def _terms_of_alike_rows(fields: dict[str, pa.ChunkedArray], lengths: Ints) -> list[Term]:
    """A term of every row's first link, one of every row's second, and so on."""
    width, size = int(lengths.max()), len(lengths)
    rows = range(size) if lengths.all() else np.flatnonzero(lengths)
    sources, which = _read_sources(fields["source"][:width], np.zeros(width, np.int64))
    terms = []
    for place, source in enumerate(sources[at] for at in which):
        # A chunk holds whole rows.
        chosen = slice(place, None, width)
        errors = _error_numbers(fields["error"], chosen)
        errors += source.start
        terms.append(_term(Errors([source]), rows, errors, _floats(fields["weight"], chosen), size))
    return terms


class _StoredLinks(NamedTuple):
    """Some or all of a column's links, in the order of its rows."""

    rows: Ints
    terms: Ints
    # Each link's source, as a position in `sources`, and its error's number there.
    which: Ints
    numbers: Ints
    sources: list[Source]
    # The fields of all the column's links, and the positions of these among them.
    fields: dict[str, pa.ChunkedArray]
    positions: Ints | None = None

    def select(self, chosen: Mask) -> _StoredLinks:
        if chosen.all():
            return self
        at = np.flatnonzero(chosen)
        return self._replace(
            rows=self.rows[at],
            terms=self.terms[at],
            which=self.which[at],
            numbers=self.numbers[at],
            positions=at if self.positions is None else self.positions[at],
        )

    def field(self, name: str) -> pa.ChunkedArray:
        whole = self.fields[name]
        return whole if self.positions is None else whole.take(self.positions)

    def floats(self, name: str) -> Floats:
        return _floats(self.field(name))

    def errors(self) -> Ints:
        """As this process numbers them."""
        starts = np.array([source.start for source in self.sources])
        return self.numbers + (starts[0] if len(starts) == 1 else starts[self.which])

    def pool(self) -> Errors:
        if len(self.sources) == 1:
            return Errors(self.sources)
        return Errors(self.sources[at] for at in np.flatnonzero(np.bincount(self.which)))

    def by_term(self) -> Iterator[tuple[int, _StoredLinks]]:
        for number in sorted(pd.unique(self.terms).tolist(), key=lambda n: (n < 0, abs(n))):
            yield number, self.select(self.terms == number)


def _read_links(fields: dict[str, pa.ChunkedArray], lengths: Ints) -> _StoredLinks:
    rows = np.repeat(np.arange(len(lengths)), lengths)
    sources, which = _read_sources(fields["source"], rows)
    numbers = _error_numbers(fields["error"])
    return _StoredLinks(rows, fields["term"].to_numpy(), which, numbers, sources, fields)


def _read_terms(links: _StoredLinks, u: Floats) -> list[Term]:
    if links.terms.min() > FIRST_STORED_TERM:
        _learn_details(links)
        return _repeated_terms(links, len(u))
    # A term that reads a stored sum starts with its reference. Any links after that are entries.
    is_stored = links.terms <= FIRST_STORED_TERM
    is_reference = is_stored & (changes(links.rows) | changes(links.terms))
    _learn_details(links.select(~is_reference))
    references = links.select(is_reference)
    stored_terms, is_lost = _stored_terms(references, links.select(is_stored), len(u))
    terms = _repeated_terms(links.select(~is_stored), len(u)) + stored_terms
    if not is_lost.any():
        return terms
    stand_in = _proxy(references, is_lost, u)
    return [stand_in] if is_lost.all() else [*scaled(terms, ~is_lost), stand_in]


def _repeated_terms(links: _StoredLinks, size: int) -> list[Term]:
    """The terms that each row lists in full."""
    terms = []
    for number, part in links.by_term():
        written = Links(part.rows, part.errors(), part.floats("weight"))
        new = changes(part.rows)
        if number < 0:
            coefficient, norm = (part.select(new).floats(name) for name in SCALES)
            basis, index = _read_sums(part.pool(), written, new, norm)
            terms.append(_term(basis, part.rows[new], index, coefficient, size))
        elif new.all():
            terms.append(_term(part.pool(), *written, size))
        else:
            raise versions.damaged("a row has two single errors in one term")
    return terms


def _stored_terms(heads: _StoredLinks, links: _StoredLinks, size: int) -> tuple[list[Term], Mask]:
    """The terms that read stored sums, and the rows whose sums are not all there."""
    is_head = changes(links.rows) | changes(links.terms)
    carried = links.select(~is_head)
    # An entry belongs to the list that the reference before it names.
    lists = heads.which[np.cumsum(is_head)[~is_head] - 1]
    keys = (lists << SLOT_SHIFT) + _positions(carried.floats("coefficient"))
    entries = Entries(carried.pool(), keys, carried.errors(), carried.floats("weight"))

    low = (heads.which << SLOT_SHIFT) + heads.numbers
    high = low + _positions(heads.floats("parameter"))
    references = References(heads.rows, low, high, *(heads.floats(name) for name in SCALES))
    if not ((references.norm > 0) & (high > low)).all():
        raise versions.damaged("a sum has no norm or no entries")
    is_lost = np.zeros(size, dtype=bool)
    is_lost[heads.rows[~entries.are_whole(references)]] = True

    # Terms that read the same lists share one basis again, as those of a difference of sums did.
    # A reference's "set" field is 1 for a running sum, and 0 for the sum of a group.
    is_running, usable = heads.floats("set") == 1, ~is_lost[heads.rows]
    alike = defaultdict(list)
    for number in pd.unique(heads.terms):
        for running in (False, True):
            chosen = np.flatnonzero(usable & (heads.terms == number) & (is_running == running))
            if len(chosen):
                alike[running, frozenset(pd.unique(heads.which[chosen]))].append(chosen)
    terms = []
    for (running, _), parts in alike.items():
        basis, index = entries.basis(references.select(np.concatenate(parts)), running)
        ends = np.cumsum([len(part) for part in parts])
        for part, read in zip(parts, np.split(index, ends[:-1]), strict=True):
            terms.append(_term(basis, heads.rows[part], read, references.coefficient[part], size))
    return terms, is_lost


def _positions(stored: Floats) -> Ints:
    if not ((stored >= 0) & (stored <= NUMBER_MASK)).all():
        raise versions.damaged("a position in a stored sum is out of range")
    return stored.astype(np.int64)


def _proxy(references: _StoredLinks, is_lost: Mask, u: Floats) -> Term:
    """One error of the stored u and dof for each row that was read without its sum."""
    dof = np.full(len(u), np.inf)
    dof[references.rows] = references.floats("dof")
    kind = Kind(label="stored row", stands_for=list_measurements(references.pool().sources))
    details = None if np.isinf(dof).all() else {"dof": dof}
    return fresh(np.where(is_lost, u, 0.0), range(len(u)), kind, details)


def _term(
    basis: Errors | Sums | Spans, rows: range | Ints, read: Ints, weights: Floats, size: int
) -> Term:
    """With a constant or a range for an index where it can be: other code relies on that form."""
    index, first = read, int(read[0])
    if len(rows) < size:
        index, coefficient = np.full(size, -1), np.zeros(size)
        index[rows], coefficient[rows] = read, weights
        weights = coefficient
    elif size > 1 and read[-1] - first == size - 1 and (read[1:] > read[:-1]).all():
        return Term(basis, range(first, first + size), weights)
    return Term(basis, first if (read == first).all() else index, weights)


def _read_sums(pool: Errors, links: Links, new: Mask, norm: Floats) -> tuple[Sums, Ints]:
    """The distinct sums among the rows' links, and which of them each row reads."""
    if not (norm > 0).all():
        raise versions.damaged("a sum has no norm")
    # Rows whose links have the same hash read the same sum, and the first of them supplies it.
    starts, run = np.flatnonzero(new), np.cumsum(new) - 1
    hashes = hash_array(hash_array(links.weights) + links.errors.view(np.uint64))
    index = pd.factorize(np.add.reduceat(hashes, starts) + hash_array(norm))[0]
    first = np.flatnonzero(changes(np.maximum.accumulate(index)))
    twins = np.arange(len(run)) - (starts - starts[first[index]])[run]
    alike = (links.errors[twins] == links.errors) & (links.weights[twins] == links.weights)
    if not alike.all():  # two hashes collided
        index = first = np.arange(len(starts))
    kept = links._replace(rows=index[run]).select(first[index[run]] == run).merged()
    rows = kept.rows if len(first) > 1 else 0
    return Sums(pool, rows, kept.errors, kept.weights, norm[first]), index


def _read_sources(texts: pa.ChunkedArray, rows: Ints) -> tuple[list[Source], Ints]:
    """The distinct sources, and each link's position among them."""
    encoded = texts.dictionary_encode()
    which = pa.chunked_array([chunk.indices for chunk in encoded.chunks]).drop_null().to_numpy()
    which = which.astype(np.int64)
    if texts.null_count:
        named = texts.is_valid().to_numpy()
        if (changes(rows) & ~named).any():
            raise versions.damaged("a row's first link has no source")
        which = which[np.cumsum(named) - 1]
    return [_read_source(text) for text in encoded.chunks[-1].dictionary.to_pylist()], which


def _read_source(text: str) -> Source:
    try:
        fields = json.loads(text)
        uuid = fields.pop("id")
    except (ValueError, KeyError, TypeError, AttributeError):
        raise versions.damaged(f"{text!r:.200} is no source") from None
    return Source.of(versions.read_kind(fields), uuid=uuid)


def _learn_details(links: _StoredLinks) -> None:
    """Tell the sources the dof, set and parameter of those of their errors that the links read."""
    fields = {name: links.field(name) for name in DETAILS}
    details = {name: _floats(f) for name, f in fields.items() if f.null_count < len(links.rows)}
    if not details:
        return
    if "dof" in details and (details["dof"] <= 0).any():
        raise versions.damaged("degrees of freedom must be positive")
    count = len(links.sources)
    ends = np.cumsum(np.bincount(links.which, minlength=count))
    for source, part in zip(
        links.sources, np.split(order_by(links.which, count), ends[:-1]), strict=True
    ):
        if len(part):
            known = {name: v[part] for name, v in details.items() if fields[name][part[0]].is_valid}
            Source.of(source.kind, known, uuid=source.uuid, numbers=links.numbers[part])
