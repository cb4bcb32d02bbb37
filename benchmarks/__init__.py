"""Speed, memory and disk against baselines of the same run. docs/performance.md has the method."""
