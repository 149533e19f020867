"""Say what else a sheet holds, besides the tables that were read."""

from __future__ import annotations

from itertools import pairwise

from pandas_uncert.core.warning import warn
from pandas_uncert.io.cells.grid import Area, Grid
from pandas_uncert.io.cells.kinds import NUMBER
from pandas_uncert.io.tables.catalogue import Catalogue, Entry
from pandas_uncert.io.tables.doubts.last_rows import warn_of_last_rows
from pandas_uncert.io.tables.inventory.row_series import numbered_series
from pandas_uncert.io.tables.inventory.tables import to_offer
from pandas_uncert.io.tables.inventory.turning import Orientation, orientation_of
from pandas_uncert.io.tables.layout import Table
from pandas_uncert.io.tables.vocabulary import has_unit, rises


def warn_of_leftovers(
    catalogue: Catalogue,
    main: Entry,
    group: list[Entry],
    table: Table,
    *,
    whole: bool,
    as_it_stands: bool,
) -> None:
    """`group` is what was read with `main`; the last two arguments are those of `choose_table`."""
    grid, tables = catalogue.grid, set(catalogue.tables)
    left_out = [
        e for e in catalogue.entries if e not in group and _is_missed(e, main, table, whole)
    ]
    if main.block.is_sideways and not as_it_stands:
        _warn_of_sideways(catalogue, main)
    elif tables.intersection(left_out):
        read = " with ".join(str(grid.range_of(entry.area)) for entry in group)
        warn(f"there are several tables, and only {read} was read; {to_offer(catalogue).choices()}")
    elif _are_unrelated(grid, [entry for entry in group if entry in tables], whole):
        warn(
            "there seem to be several tables side by side, which were read as one; "
            + to_offer(catalogue).choices()
        )
    elif not as_it_stands and (turned := _seems_sideways(catalogue, main)):
        warn(
            "the table seems to have its quantities in rows, and was read as it stands; pass "
            f"{catalogue.argument(turned)}, transpose=True to turn it, or transpose=False to "
            "keep it so"
        )
    scraps = [entry for entry in left_out if entry not in tables]
    # Side calculations are no surprise, unless they are more than the table itself.
    if sum(e.cells for e in scraps if not e.is_settings) <= sum(entry.cells for entry in group):
        scraps = [entry for entry in scraps if _is_above_or_below(entry, main, table)]
    if scraps:
        place = grid.place(scraps[0].block.area.top)
        warn(f"{place} holds numbers outside the table and was left out")
    if not whole:
        warn_of_last_rows(catalogue, main)


def _seems_sideways(catalogue: Catalogue, main: Entry) -> Area | None:
    """The cells to turn, if the table's quantities are in rows though it has no plain labels."""
    if numbered := numbered_series(catalogue, main):
        return numbered[0]
    area, orientation = orientation_of(catalogue, main)
    return area if orientation is Orientation.SIDEWAYS else None


def _is_missed(entry: Entry, main: Entry, table: Table, whole: bool) -> bool:
    """A list above the data holds its settings, and what is under a gap in a range was read."""
    is_alike = bool(main.keys) and not main.is_named and entry.area.columns == main.area.columns
    is_preamble = bool(entry.keys) and entry.area.stop <= table.start and not is_alike
    is_table = any(map(has_unit, entry.labels[1:])) or (entry.is_named and entry.rows > main.rows)
    is_preamble = is_preamble and (entry.is_settings or not is_table)
    is_under = table.start <= entry.area.top < table.stop and entry.area.shares_columns(main.area)
    return not is_preamble and not (whole and is_under)


def _is_above_or_below(entry: Entry, main: Entry, table: Table) -> bool:
    """Rows up to `table.stop` do not count: `data_rows` warns of those."""
    if entry.area.stop <= table.start:
        in_heading = entry.block.area.top >= main.area.top
        return entry.width > 1 and not entry.is_settings and not in_heading
    return entry.area.top >= table.stop


def _warn_of_sideways(catalogue: Catalogue, main: Entry) -> None:
    if len(catalogue.tables) > 1:
        warn(
            "there are several tables, and those with their quantities in rows were not turned; "
            + to_offer(catalogue).choices()
        )
        return
    labels = ", ".join(map(repr, main.labels[:3]))
    warn(
        f"the table at {catalogue.key(main)} ({labels}) seems to have its quantities in rows, and "
        "was read as it stands; pass transpose=True to turn it, or transpose=False to keep it so"
    )


def _are_unrelated(grid: Grid, tables: list[Entry], whole: bool) -> bool:
    """Whether the rows of tables side by side plainly do not belong together."""
    for left, right in pairwise(tables):
        if left.block.is_sideways:
            continue
        shorter, longer = sorted((left.rows, right.rows))
        repeated = left.labels[:2] == right.labels[:2] and left.is_named
        if shorter == longer:
            # Numbers above repeated names are settings, by which the tables differ.
            above = grid.kinds[:, max(left.area.top - 1, 0) : left.area.top]
            set_apart = all(NUMBER in above[entry.area.columns] for entry in (left, right))
            if repeated and set_apart and not whole:
                return True
        elif left.area.right < right.area.left:
            if min(left.width, right.width) > 1 or 2 * shorter < longer:
                return True
        elif (
            repeated
            or 2 * shorter <= longer
            or left.rows + (not grid.is_sheet) < right.rows
            or (longer - shorter > 1 and rises(_first_cells(grid, right)))
        ):
            return not whole
    return False


def _first_cells(grid: Grid, entry: Entry) -> list[str]:
    data = entry.block.area
    return [grid.row(row)[data.left] for row in range(data.top, data.stop)[:20]]
