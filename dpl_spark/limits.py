"""Sizes beyond which a job is refused."""

MAX_NODES = 2**31 - 2  # node numbers are 32-bit
MAX_K = 1000  # ranking every pair of communities for a merge costs up to K^3
AUTO_MAX_K = 256  # the top of the range that `-k auto` searches
MAX_LINE_BYTES = 1 << 20
