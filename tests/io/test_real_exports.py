from pathlib import Path

import pytest

from pandas_uncert.io.reading import read_table

EXPORTS = Path(__file__).parents[3] / "shared" / "data" / "exports"
pytestmark = pytest.mark.skipif(not EXPORTS.is_dir(), reason="the laboratory exports are absent")

# Rows, columns, and the first and last cell of some columns.
READINGS = {
    "avimeca_projectile.txt": (35, 3, {"t (s)": (0, 1.36), "y (m)": (290, 148)}),
    "regavi_projectile.txt": (11, 3, {"x (m)": (-1.68889, -0.0277778)}),
    "keysight_scope.csv": (
        2000,
        2,
        {"x-axis (second)": (-0.002, 0.01799), "1 (Volt)": (-0.8538788, 8.9868325)},
    ),
    "tektronix_tds2022c.csv": (
        2500,
        2,
        {"column_1": (-2.5e-07, 2.498e-07), "column_2": (-0.08, 4.96)},
    ),
    "shimadzu_uvvis.txt": (601, 2, {"Wavelength nm.": (300, 900), "Abs.": (0.322, 0)}),
    "pasco_rocket_thrust.csv": (
        51,
        2,
        {"Time (s) Auto": (0, 2.5), "Force (N) Run #1": (-7.1e-15, -7.1e-15)},
    ),
    "iv_curve_commented_header.csv": (
        100,
        2,
        {"Voltage [V]": (0.3, 0), "Current [A]": (0.000677251, -1.455741e-08)},
    ),
    "cart_times_shared_uncertainty.csv": (
        20,
        5,
        {"t2": (2.029, 1.996), "uncertainty": (0.001, 0.001), "uom": ("SEC", "SEC")},
    ),
    "michelson_uncertainty_columns.csv": (
        3,
        8,
        {
            "Actual Position Change (Δd, um)": ((9.5, 0.71), (22.0, 0.71)),
            "Experimental Wavelength (λ_e, nm)": ((633.33, 47.14), (628.57, 20.2)),
        },
    ),
    "amino_acids_plus_minus_cells.csv": (
        20,
        5,
        {"Residue": ("Ala (A)", "Val (V)"), "SwissProt": ((7.89, 0.05), (6.73, 0.03))},
    ),
}


@pytest.mark.parametrize("name", READINGS)
def test_reads_with_no_arguments(name):
    rows, columns, ends = READINGS[name]
    frame = read_table(EXPORTS / name)
    assert frame.shape == (rows, columns)
    for label, expected in ends.items():
        cells = frame[label].iloc[[0, -1]]
        assert tuple((c.value, c.u) if hasattr(c, "u") else c for c in cells) == expected
