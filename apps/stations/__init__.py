"""Stations, instruments, channels, chambers and calibration."""
