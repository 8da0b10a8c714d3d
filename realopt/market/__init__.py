"""Forward curves, price processes and the calibrated market."""
