"""The Arrow type of an uncertain column, through which Parquet and Feather store it.

The type is one constant and all state is in the rows, because Arrow applies one file's type
metadata to all the files of a data set.
"""

from __future__ import annotations

import contextlib
import json
from typing import Any

import numpy as np
import pyarrow as pa

from pandas_uncert.column.dtype import DTYPE, UncertainDtype
from pandas_uncert.core import limits, state
from pandas_uncert.core.arrays import Ints, order_by
from pandas_uncert.core.bases import Links
from pandas_uncert.core.quantities import Quantities, concat
from pandas_uncert.core.sources import DETAILS, DISTRIBUTIONS, NUMBER_MASK, Errors, Kind, Source
from pandas_uncert.core.terms import count_links, count_stored, from_links, pool_of

_LINK = pa.struct(
    [
        ("term", pa.int32()),
        ("source", pa.large_string()),
        ("error", pa.int64()),
        ("weight", pa.float64()),
        *((name, pa.float64()) for name in DETAILS),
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
# A column may write this many links for each that it holds in memory, or any number up to the floor.
_GROWTH, _FLOOR = 16, 5_000_000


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

    def to_pandas_dtype(self) -> UncertainDtype:
        return DTYPE


TYPE = UncertainType()
with contextlib.suppress(pa.ArrowKeyError):
    pa.register_extension_type(TYPE)


def to_arrow(q: Quantities, wanted: Any = None) -> pa.Array:
    if wanted is not None and wanted not in (TYPE, _STORAGE):
        raise pa.ArrowTypeError(
            f"An uncertain column cannot become {wanted} without losing its uncertainty. Take "
            "df.unc.values() or df.unc.split() first."
        )
    size, missing = len(q), np.isnan(q.value)
    terms = [term.times(~missing) for term in q.terms] if missing.any() else q.terms
    count = count_links(terms, size)
    if count > min(max(_GROWTH * count_stored(terms, size), _FLOOR), limits.MAX_LINKS):
        raise pa.ArrowInvalid(
            f"The {size:,} rows of this column read {count:,} errors in all, as after "
            "x - x.mean() or cumsum(), which is too many to store row by row. Store the inputs "
            "and compute it again, use pickle, or keep value, u and dof alone with .unc.detach()."
        )
    parts = [term.expand(size) for term in terms]
    links = Links.join(parts)
    term_numbers = np.repeat(np.arange(len(parts), dtype=np.int32), [len(p.rows) for p in parts])
    if len(parts) > 1:
        order = np.argsort(links.rows, kind="stable")
        links, term_numbers = links.select(order), term_numbers[order]
    offsets = np.concatenate([[0], np.cumsum(np.bincount(links.rows, minlength=size))])
    fields = [pa.array(term_numbers), *_link_fields(pool_of(terms).narrowed(links.errors), links)]
    lists = pa.LargeListArray.from_arrays(
        offsets, pa.StructArray.from_arrays(fields, fields=list(_LINK))
    )
    columns = [
        pa.array(q.value),
        pa.array(q.u),
        pa.array(np.full(size, state.VERSION, np.int16)),
        lists,
    ]
    storage = pa.StructArray.from_arrays(columns, fields=list(_STORAGE), mask=pa.array(missing))
    return storage if wanted == _STORAGE else pa.ExtensionArray.from_storage(TYPE, storage)


def _link_fields(pool: Errors, links: Links) -> list[pa.Array]:
    described = [
        json.dumps({"id": s.uuid, **state.describe(s.kind)}, separators=(",", ":"))
        for s in pool.ordered
    ]
    fields = [
        pa.array(described, pa.large_string()).take(pool.locate(links.errors)),
        pa.array(links.errors & NUMBER_MASK),
        pa.array(links.weights),
    ]
    for name in DETAILS:
        if any(name in source.detailed for source in pool.sources):
            absent = pool.lookup(
                lambda source, name=name: name not in source.detailed, links.errors
            )  # type: ignore[misc]
            fields.append(pa.array(pool.detail(name, links.errors), mask=absent))
        else:
            fields.append(pa.nulls(len(links.rows), pa.float64()))
    return fields


def from_arrow(array: Any) -> Quantities:
    chunks = array.chunks if isinstance(array, pa.ChunkedArray) else [array]
    # A table read before this module was imported has the bare struct.
    chunks = [getattr(chunk, "storage", chunk) for chunk in chunks if len(chunk)]
    pieces = [_from_struct(chunk) for chunk in chunks]
    return concat(pieces)


def _floats(array: pa.Array) -> np.ndarray:
    return np.array(array.to_numpy(zero_copy_only=False), dtype=np.float64)


def _from_struct(chunk: pa.Array) -> Quantities:
    if pa.types.is_null(chunk.type):
        return Quantities(np.full(len(chunk), np.nan))
    if pa.types.is_floating(chunk.type) or pa.types.is_integer(chunk.type):
        return Quantities(_floats(chunk))
    fields = _fields(chunk)
    if "version" in fields:
        state.check_version(int(np.nanmax(_floats(fields["version"]), initial=0)))
    if not {"value", "u", "links"} <= fields.keys():
        raise ValueError(f"This is not an uncertain column: its Arrow type is {chunk.type}.")
    size, lists = len(chunk), fields["links"]
    link = _fields(lists.flatten())
    lengths = lists.value_lengths().fill_null(0).to_numpy()
    pool, errors = _read_errors(link)
    links = Links(np.repeat(np.arange(size), lengths), errors, _floats(link["weight"]))
    numbers, terms = link["term"].to_numpy(), []
    for number in np.unique(numbers):
        part = links.select(numbers == number)
        terms += from_links(pool.narrowed(part.errors), part.merged(), size)
    return Quantities(_floats(fields["value"]), terms, _floats(fields["u"]))


def _fields(struct: pa.Array) -> dict[str, pa.Array]:
    if not pa.types.is_struct(struct.type):
        return {}
    return dict(zip((field.name for field in struct.type), struct.flatten(), strict=True))


def _read_errors(link: dict[str, pa.Array]) -> tuple[Errors, Ints]:
    encoded = link["source"].dictionary_encode()
    which, numbers = encoded.indices.to_numpy().astype(np.int64), link["error"].to_numpy()
    if len(numbers) and not 0 <= numbers.min() <= numbers.max() <= NUMBER_MASK:
        raise ValueError("This uncertain column is damaged: an error's number is out of range.")
    sources = [_read_source(text) for text in encoded.dictionary.to_pylist()]
    details = {
        name: _floats(link[name]) for name in DETAILS if link[name].null_count < len(numbers)
    }
    if details:
        ends = np.cumsum(np.bincount(which))[:-1]
        for source, part in zip(
            sources, np.split(order_by(which, len(sources)), ends), strict=True
        ):
            known = {name: v[part] for name, v in details.items() if not np.isnan(v[part[0]])}
            Source.of(source.kind, known, uuid=source.uuid, numbers=numbers[part])
    starts = np.array([source.start for source in sources], dtype=np.int64)
    return Errors(sources), starts[which] + numbers


def _read_source(text: str) -> Source:
    try:
        fields = json.loads(text)
        uuid, kind = fields.pop("id"), Kind(**fields)
        if kind.distribution not in DISTRIBUTIONS:
            raise ValueError(kind.distribution)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise ValueError(f"This uncertain column is damaged: {text!r:.200} is no source.") from None
    return Source.of(kind, uuid=uuid)
