"""Curves, statistics and forecasts, on the pages of runs, tests and jobs."""
