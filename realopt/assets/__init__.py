"""Plants, stores and households: paths in, cash flows out."""
