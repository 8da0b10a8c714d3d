"""The store, its dispatch and its ageing."""
