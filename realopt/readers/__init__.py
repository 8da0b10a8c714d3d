"""Users' files in, pandas objects out."""
