"""Speed and memory, each beside a peer in one run. Run them alone on the machine, with ``make bench``."""
