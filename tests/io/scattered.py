"""Simulated sheets with tables, titles, notes and footers at random places."""

import csv
import io
from dataclasses import dataclass, field

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_range

LABELS = ["t (s)", "U (V)", "I (mA)", "m (g)", "L (cm)", "T (K)", "f (Hz)", "p (kPa)", "B (mT)"]
BARE_LABELS = ["load", "angle", "counts", "height", "speed", "signal", "x", "y", "R1"]
SAMPLES = ["steel", "brass", "glass", "oak", "cork", "lead", "nylon", "zinc", "tin", "ice"]
TITLES = ["Pendulum", "Second run", "Part 2", "Calibration of the probe", "Versuch 3", "Results"]
NOTES = [
    [["the ruler was bent"]],
    [["g", 9.81]],
    [["Temperature:", 21.5, "°C"]],
    [["Operator", "Kim"], ["Gain", 10], ["Rate", 1000]],
    [["slope", 0.412], ["intercept", 1.07]],
    [[0.0152]],
    [[3.7, 0.21], [4.1, 0.33]],
]


@dataclass
class Sheet:
    cells: dict = field(default_factory=dict)
    tables: dict = field(default_factory=dict)  # by (top, left, bottom, right)

    def is_free(self, top, left, height, width):
        """With an empty cell on each side, and two above and below."""
        rows, columns = range(top - 2, top + height + 2), range(left - 1, left + width + 1)
        return not any((row, column) in self.cells for row in rows for column in columns)

    def put(self, top, left, rows):
        # The whole rectangle is reserved, its empty cells too.
        width = max(map(len, rows))
        for down, row in enumerate(rows):
            for across, cell in enumerate([*row, *[None] * (width - len(row))]):
                self.cells[top + down, left + across] = cell

    def expected(self, prefix=""):
        return {
            prefix + xl_range(*corners): self.tables[corners] for corners in sorted(self.tables)
        }

    def xlsx(self):
        with xlsxwriter.Workbook(file := io.BytesIO()) as book:
            sheet = book.add_worksheet()
            for (row, column), cell in self.cells.items():
                sheet.write(row, column, cell)
        return io.BytesIO(file.getvalue())

    def csv(self):
        height, width = (max(places) + 1 for places in zip(*self.cells, strict=True))
        rows = [[self.cells.get((r, c)) for c in range(width)] for r in range(height)]
        csv.writer(file := io.StringIO(), delimiter=";").writerows(rows)
        return io.StringIO(file.getvalue())


def random_frame(rng, labels, height):
    def column():
        if rng.random() < 0.2:
            return rng.sample(range(1, 900), height)
        scale = 10.0 ** rng.randint(-1, 2)
        return [
            round(rng.randint(100, 999) * scale / 100) + rng.choice([0.25, 0.5])
            for _ in range(height)
        ]

    return pd.DataFrame({label: column() for label in labels})


def upright(rng, frame):
    """The rows of the table with its names, and those of a footer."""
    rows = [list(frame), *map(list, frame.itertuples(index=False))]
    if all(label in LABELS for label in frame) and rng.random() < 0.3:
        names, units = zip(*(label.split() for label in frame), strict=True)
        rows[:1] = [list(names), list(units)]
    means = frame.iloc[:, 1:].mean().tolist()
    footers = [[], [], [["mean", *means]], [[], ["Average", *means], ["Std", *means]]]
    return rows, rng.choice(
        [*footers, [["Measured by Kim on Monday"]], [[], ["Note: all by hand"]]]
    )


def random_piece(rng):
    """Some rows of cells, and the tables in them by their corners."""
    labels = rng.sample(rng.choice([LABELS, LABELS, BARE_LABELS]), 8)
    width, height = rng.randint(2, 4), rng.randint(3, 9)
    frame = random_frame(rng, labels[:width], height)
    form = rng.choice(["plain", "plain", "samples", "touching", "stacked", "sideways"])
    if form == "sideways":
        frame = random_frame(rng, rng.sample(LABELS, width), height + 1)
        rows = [[label, *column] for label, column in frame.items()]
        return rows, {(0, 0, width - 1, height + 1): frame}
    if form == "samples":
        frame.insert(0, "sample", rng.sample(SAMPLES, height))
    rows, footer = upright(rng, frame)
    tables = {(0, 0, len(rows) - 1, frame.shape[1] - 1): frame}
    if form == "stacked":
        second = random_frame(rng, labels[4 : 4 + rng.randint(2, 4)], rng.randint(3, 6))
        rows += [[]] * rng.randint(0, 1)
        tables[len(rows), 0, len(rows) + len(second), second.shape[1] - 1] = second
        return [*rows, list(second), *map(list, second.itertuples(index=False))], tables
    if form == "touching":
        rows = [list(frame), *map(list, frame.itertuples(index=False))]
        other_height = rng.choice([n for n in range(3, 12) if abs(n - height) > 1])
        second = random_frame(rng, labels[4 : 4 + rng.randint(2, 4)], other_height)
        beside = [list(second), *map(list, second.itertuples(index=False))]
        rows += [[None] * width] * (other_height - height)
        beside += [[]] * (height - other_height)
        tables = {
            (0, 0, height, width - 1): frame,
            (0, width, other_height, width + second.shape[1] - 1): second,
        }
        return [left + right for left, right in zip(rows, beside, strict=True)], tables
    return rows + footer, tables


def scattered_sheet(rng):
    sheet = Sheet()

    def place(rows):
        for _ in range(30):
            top, left = rng.randrange(30), rng.randrange(12)
            if sheet.is_free(top, left, len(rows), max(map(len, rows))):
                sheet.put(top, left, rows)
                return top, left
        return None

    for _ in range(rng.randint(1, 5)):
        rows, tables = random_piece(rng)
        title = rng.choice([[], [[rng.choice(TITLES)]], [[rng.choice(TITLES)], []]])
        if corner := place(title + rows):
            down, across = corner[0] + len(title), corner[1]
            for (top, left, bottom, right), frame in tables.items():
                sheet.tables[top + down, left + across, bottom + down, right + across] = frame
    for _ in range(rng.randint(0, 6)):
        place(rng.choice(NOTES))
    return sheet
