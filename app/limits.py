"""What the server accepts, whatever a page sends."""

import threading

MEGABYTE = 2**20

UPLOAD_BYTES = 25 * MEGABYTE
REQUEST_BYTES = UPLOAD_BYTES + MEGABYTE
FIELD_CHARACTERS = 2_000
CHANGES = 200
# The server works out coverage maps itself, and each outlier makes that slower.
COVERAGE_OUTLIERS = 2

NODES = 25_000
RANGES = 500_000
LESSON_NODES = 60
LESSON_NEW_NODES = 12
LESSON_RANGES = 600
# The answers for so many boards are kept.
LESSON_ANSWERS = 500

SOLVE_SECONDS = 1_800.0
LESSON_SECONDS = 30.0
WORKER_BYTES = 2_048 * MEGABYTE
CONNECTIONS = 500

# The tabs used longest ago are forgotten first.
TABS = 200
KEPT_BYTES = 1_024 * MEGABYTE
# A tab keeps this many results of its what-ifs, so that undoing one takes no solve.
KEPT_JOBS = 8
# A page asks after its solve all the time, so one that is silent this long has been closed.
UNWATCHED_SECONDS = 30.0

# This bounds the memory for pictures and downloads; and Matplotlib is not safe in threads.
ONE_FILE_AT_A_TIME = threading.Lock()
