"""The Arrow type of an uncertain column, through which Parquet and Feather store it.

The type is one constant and all state is in the rows, because Arrow applies one file's type
metadata to all the files of a data set. docs/storage.md describes the format.
"""

from __future__ import annotations

import contextlib
import json
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.util import hash_array

from pandas_uncert.column.dtype import DTYPE, UncertainDtype
from pandas_uncert.core import state
from pandas_uncert.core.arrays import Floats, Ints, Mask, changes, order_by, pick
from pandas_uncert.core.bases import Links, Sums
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.sources import DETAILS, NUMBER_MASK, Errors, Source
from pandas_uncert.core.terms import Term, Terms, count_links, count_stored, pool_of

_SCALES = ("coefficient", "norm")
_LINK = pa.struct(
    [
        ("term", pa.int32()),
        ("source", pa.large_string()),
        ("error", pa.int64()),
        ("weight", pa.float64()),
        *((name, pa.float64()) for name in (*_SCALES, *DETAILS)),
    ]
)
_STORAGE = pa.struct(
    [
        ("value", pa.float64()),
        ("u", pa.float64()),
        ("version", pa.int16()),
        ("links", pa.large_list(_LINK)),
    ]
)
# Links are written if they are few, a small multiple of those in memory, or a bounded number a row.
_FEW, _GROWTH, _PER_ROW, _MANY = 5_000_000, 4, 200, 25_000_000


class UncertainType(pa.ExtensionType):
    def __init__(self) -> None:
        super().__init__(_STORAGE, "pandas_uncert.uncertain")

    def __arrow_ext_serialize__(self) -> bytes:
        return json.dumps({"version": state.VERSION}).encode()

    @classmethod
    def __arrow_ext_deserialize__(cls, storage_type: Any, serialized: bytes) -> UncertainType:
        state.check_version(json.loads(serialized)["version"])
        # A new instance for each call can abort the interpreter at exit.
        return TYPE

    def __reduce__(self) -> Any:
        # Arrow's own names a class method, which cloudpickle copies without its module.
        return _the_type, ()

    def __hash__(self) -> int:
        return hash(self.extension_name)  # `dtype_backend=` looks the type up in a dict

    def to_pandas_dtype(self) -> UncertainDtype:
        return DTYPE


TYPE = UncertainType()
with contextlib.suppress(pa.ArrowKeyError):
    pa.register_extension_type(TYPE)


def _the_type() -> UncertainType:
    return TYPE


def to_arrow(q: Quantities, wanted: Any = None) -> pa.Array:
    if wanted is not None and wanted not in (TYPE, _STORAGE):
        raise pa.ArrowTypeError(
            f"An uncertain column cannot become {wanted} without losing its uncertainty. Take "
            "df.unc.values() or df.unc.split() first."
        )
    size, missing = len(q), np.isnan(q.value)
    terms = [term.times(~missing) for term in q.terms] if missing.any() else q.terms
    count = count_links(terms, size)
    if count > max(_FEW, _GROWTH * count_stored(terms, size), min(_PER_ROW * size, _MANY)):
        raise pa.ArrowInvalid(
            f"The {size:,} rows of this column read {count:,} errors in all, as after "
            "x - x.mean() or cumsum(), which is too many to store row by row. Store the inputs "
            "and compute it again, use pickle, or keep value, u and dof alone with .unc.detach()."
        )
    columns = [q.value, q.u, np.full(size, state.VERSION, np.int16)]
    storage = pa.StructArray.from_arrays(
        [*map(pa.array, columns), _write_links(terms, size)],
        fields=list(_STORAGE),
        mask=pa.array(missing) if missing.any() else None,
    )
    return storage if wanted == _STORAGE else pa.ExtensionArray.from_storage(TYPE, storage)


def _write_links(terms: Terms, size: int) -> pa.Array:
    links, numbers = _in_row_order(terms, size)
    pool = pool_of(terms)
    which = pool.locate(links.errors)
    used = np.flatnonzero(np.bincount(which))
    texts = np.full(len(pool.sources), "", dtype=object)
    texts[used] = [_write_source(pool.ordered[at]) for at in used]
    repeated = ~(changes(which) | changes(links.rows))
    fields = [
        pa.array(numbers),
        pa.array(texts, pa.large_string()).take(_nullable(which, repeated)),
        pa.array(links.errors & NUMBER_MASK),
        pa.array(links.weights),
    ]
    nothing = pa.nulls(len(which), pa.float64())
    fields += _scales(terms, links.rows, numbers) if (numbers < 0).any() else [nothing] * 2
    for name in DETAILS:
        known = np.array([name in source.detailed for source in pool.ordered])
        present = known.any() and len(which)
        fields.append(
            _nullable(pool.detail(name, links.errors), ~known[which]) if present else nothing
        )
    offsets = np.zeros(size + 1, dtype=np.int64)
    np.cumsum(np.bincount(links.rows, minlength=size), out=offsets[1:])
    return pa.LargeListArray.from_arrays(
        offsets, pa.StructArray.from_arrays(fields, fields=list(_LINK))
    )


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


def _write_source(source: Source) -> str:
    return json.dumps({"id": source.uuid, **state.describe(source.kind)}, separators=(",", ":"))


def from_arrow(array: Any) -> Quantities:
    import pyarrow.compute as pc

    # A table read before this module was imported has the bare struct.
    kind = getattr(array.type, "storage_type", array.type)
    chunks = array.chunks if isinstance(array, pa.ChunkedArray) else [array]
    rows = pa.chunked_array([getattr(chunk, "storage", chunk) for chunk in chunks], kind)
    if pa.types.is_null(kind) or pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return Quantities(_floats(rows.cast(pa.float64(), safe=False)))
    fields = _fields(rows)
    if "version" in fields:
        state.check_version(pc.max(fields["version"]).as_py() or 0)
    if not {"value", "u", "links"} <= fields.keys():
        raise ValueError(f"This is not an uncertain column: its Arrow type is {kind}.")
    lengths = pc.list_value_length(fields["links"]).fill_null(0).to_numpy()
    terms = _read_terms(_fields(pc.list_flatten(fields["links"])), lengths) if lengths.any() else []
    return Quantities(_floats(fields["value"]), terms, _floats(fields["u"]))


def _fields(struct: pa.ChunkedArray) -> dict[str, pa.ChunkedArray]:
    if not pa.types.is_struct(struct.type):
        return {}
    return dict(zip((field.name for field in struct.type), struct.flatten(), strict=True))


def _floats(array: pa.ChunkedArray) -> Floats:
    """A copy, since Arrow's memory may be a mapped file that is about to be rewritten."""
    parts = [chunk.to_numpy(zero_copy_only=False) for chunk in array.chunks]
    return np.concatenate([np.zeros(0), *parts])


def _read_terms(link: dict[str, pa.ChunkedArray], lengths: Ints) -> list[Term]:
    whole = link.keys() >= {field.name for field in _LINK}
    if not whole or any(link[name].null_count for name in ("term", "error", "weight")):
        raise state.damaged("a link lacks a field")
    size = len(lengths)
    rows = np.repeat(np.arange(size), lengths)
    sources, which = _read_sources(link["source"], rows)
    numbers = link["error"].to_numpy()
    if not 0 <= numbers.min() <= numbers.max() <= NUMBER_MASK:
        raise state.damaged("an error's number is out of range")
    _learn_details(link, sources, which, numbers)
    starts = np.array([source.start for source in sources])
    links = Links(rows, starts[which] + numbers, _floats(link["weight"]))

    term_numbers, terms = link["term"].to_numpy(), []
    found = sorted(link["term"].unique().to_pylist(), key=lambda number: (number < 0, abs(number)))
    for number in found:
        chosen = np.flatnonzero(term_numbers == number) if len(found) > 1 else slice(None)
        part = links.select(chosen)
        pool = Errors(sources[at] for at in np.flatnonzero(np.bincount(which[chosen])))
        new = changes(part.rows)
        if number < 0:
            heads = np.arange(len(rows))[chosen][new]
            coefficient, norm = (_floats(link[name].take(heads)) for name in _SCALES)
            basis, index = _read_sums(pool, part, new, norm)
            terms.append(_term(basis, part.rows[new], index, coefficient, size))
        elif new.all():
            terms.append(_term(pool, *part, size))
        else:
            raise state.damaged("a row has two single errors in one term")
    return terms


def _term(basis: Errors | Sums, rows: Ints, read: Ints, weights: Floats, size: int) -> Term:
    """With a constant or a range for an index where it can be: other code relies on that form."""
    index, first, steps = read, int(read[0]), np.diff(read)
    if len(rows) < size:
        index, coefficient = np.full(size, -1), np.zeros(size)
        index[rows], coefficient[rows] = read, weights
        weights = coefficient
    elif size > 1 and (steps == 1).all():
        return Term(basis, range(first, first + size), weights)
    return Term(basis, index if steps.any() else first, weights)


def _read_sums(pool: Errors, links: Links, new: Mask, norm: Floats) -> tuple[Sums, Ints]:
    """The distinct sums among the rows' links, and which of them each row reads."""
    if not (norm > 0).all():
        raise state.damaged("a sum has no norm")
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
            raise state.damaged("a row's first link has no source")
        which = which[np.cumsum(named) - 1]
    return [_read_source(text) for text in encoded.chunks[-1].dictionary.to_pylist()], which


def _read_source(text: str) -> Source:
    try:
        fields = json.loads(text)
        uuid = fields.pop("id")
    except (ValueError, KeyError, TypeError, AttributeError):
        raise state.damaged(f"{text!r:.200} is no source") from None
    return Source.of(state.read_kind(fields), uuid=uuid)


def _learn_details(
    link: dict[str, pa.ChunkedArray], sources: list[Source], which: Ints, numbers: Ints
) -> None:
    details = {name: _floats(link[name]) for name in DETAILS if link[name].null_count < len(which)}
    if not details:
        return
    parts = np.split(order_by(which, len(sources)), np.cumsum(np.bincount(which))[:-1])
    for source, part in zip(sources, parts, strict=True):
        known = {name: v[part] for name, v in details.items() if link[name][part[0]].is_valid}
        Source.of(source.kind, known, uuid=source.uuid, numbers=numbers[part])
