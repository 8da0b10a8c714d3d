"""Cash flows, discount curves, metrics and accounts."""
