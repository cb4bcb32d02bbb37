"""IEC 61960-3: performance of portable lithium cells and batteries."""
