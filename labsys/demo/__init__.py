"""A working lab on simulated instruments, with jobs under way."""
