"""Bookings of channels, chambers and shelves, and the planner that makes them."""
