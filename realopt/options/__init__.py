"""Real options by closed form, lattice and simulation."""
