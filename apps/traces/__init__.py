"""Time series from cyclers: the record, its steps and integrals, thinning for plots, file readers."""
