"""Working on users' frames: columns, groups, windows, calculus, covariances and conversions."""
