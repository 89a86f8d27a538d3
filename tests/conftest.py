"""Settings for every test."""

import gc

# A test process holds millions of the compiler's objects, which Python would keep searching.
gc.set_threshold(100_000)
