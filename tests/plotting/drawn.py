"""Reads back what is on a matplotlib axes."""

import numpy as np
from matplotlib.collections import LineCollection, PathCollection, PolyCollection


def markers(ax, gid=None):
    return [c for c in ax.collections if isinstance(c, PathCollection) and c.get_gid() == gid]


def points(ax, gid=None):
    return np.concatenate(
        [np.zeros((0, 2)), *(np.array(c.get_offsets()) for c in markers(ax, gid))]
    )


def bars(ax, along):
    """Lines of (place across, low, high), for the bars along "x" or "y"."""
    paths = [
        p.vertices for c in ax.collections if isinstance(c, LineCollection) for p in c.get_paths()
    ]
    ends = []
    for vertices in paths:
        pairs = np.pad(vertices, ((0, -len(vertices) % 3), (0, 0))).reshape(-1, 3, 2)[:, :2]
        ends.append(pairs[np.isfinite(pairs).all(axis=(1, 2))])
    ends = np.concatenate([np.zeros((0, 2, 2)), *ends])
    ends = ends if along == "y" else ends[:, :, ::-1]
    ends = ends[ends[:, 0, 0] == ends[:, 1, 0]]
    return np.column_stack([ends[:, 0, 0], ends[:, 0, 1], ends[:, 1, 1]])


def bands(ax):
    """For each filled piece, lines of (x, low, high)."""
    shapes = [
        p.vertices for c in ax.collections if isinstance(c, PolyCollection) for p in c.get_paths()
    ]
    return [
        np.array(
            [(x, v[v[:, 0] == x, 1].min(), v[v[:, 0] == x, 1].max()) for x in np.unique(v[:, 0])]
        )
        for v in shapes
    ]


def span(ax, patch):
    """A patch's (left, bottom, right, top), in data coordinates."""
    return patch.get_path().transformed(patch.get_transform() - ax.transData).get_extents().extents


def histogram(ax):
    """Edges and heights."""
    rectangles = ax.containers[0]
    edges = [r.get_x() for r in rectangles] + [rectangles[-1].get_x() + rectangles[-1].get_width()]
    return np.array(edges), np.array([r.get_height() for r in rectangles])


def verticals(ax):
    return sorted(line.get_xdata()[0] for line in ax.lines if len(line.get_xdata()) == 2)


def curves(ax):
    return [line.get_xydata().T for line in ax.lines if len(line.get_xdata()) > 2]


def legend(where):
    box = where.legends[0] if hasattr(where, "legends") else where.get_legend()
    return [text.get_text() for text in box.get_texts()] if box else []


def ticks(axis):
    axis.figure.canvas.draw()
    return [text.get_text() for text in axis.get_ticklabels()]
