"""Runs, readings, uploads, operator entries and results."""
