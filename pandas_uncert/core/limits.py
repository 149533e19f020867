"""Sizes at which the core changes method, or refuses. A link joins one row to one error."""

# Up to this many links, writing them all out is both exact and the fastest way.
FEW_LINKS = 4096
# Links that may be written out at once, in a working block.
BLOCK_LINKS = 2_000_000
# Links that one result may hold: about 1.5 GB.
MAX_LINKS = 60_000_000
# Past this many terms, a column packs them into one.
MAX_TERMS = 32
# Packing stops only with room to spare, or the very next operation would have to pack again.
PACKED_TERMS = MAX_TERMS * 3 // 4
# A term is light if writing it out gives at most this many links for each that it stores.
LIGHT_GROWTH = 2
# Rows of a dense covariance matrix: 3.2 GB.
MAX_MATRIX_ROWS = 20_000


def check_links(count: float, what: str) -> None:
    if count > MAX_LINKS:
        raise ValueError(
            f"{what} needs {count:.3g} links between rows and errors, and the limit is "
            f"{MAX_LINKS:.3g}. Work on fewer rows, or, if the correlations between rows do not "
            "matter here, cut them first with .unc.detach()."
        )
