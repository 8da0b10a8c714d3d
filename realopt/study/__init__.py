"""Case files, valuations and scenarios."""
