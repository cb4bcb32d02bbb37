"""The planner. It knows no database, and counts time in whole minutes."""
