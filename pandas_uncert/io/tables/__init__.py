"""From a grid of cells to labelled, typed columns."""
