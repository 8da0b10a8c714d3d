"""Eight floats that compiled code treats as one number.

Arithmetic, comparisons, ``min`` and ``max`` act on each lane apart, as vector instructions of whatever
width the processor has. No lane can influence another. The functions here exist in compiled code only.
"""

# For the `sources` of a kernel that works in lanes.
SOURCES = f"{__name__}.arithmetic", f"{__name__}.memory"
