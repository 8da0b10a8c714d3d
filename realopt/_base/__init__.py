"""What every package shares: errors, checks, clocks, limits, files and compilation."""
