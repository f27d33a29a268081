import signal

from hypothesis import settings

# Seeded, so that a failure can be repeated; no deadline, since numba compiles on first use.
settings.register_profile("qpmlib", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("qpmlib")

# A shell starts a background job with Ctrl-C ignored, and children inherit that. The tests of Ctrl-C would then hang.
signal.signal(signal.SIGINT, signal.default_int_handler)
