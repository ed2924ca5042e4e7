"""Measures pg_closeness beside other tools. Run it with `make bench`."""

import os

# Some of the other tools draw progress bars between the rows of our tables.
os.environ["TQDM_DISABLE"] = os.environ["CITYSEER_QUIET_MODE"] = "1"
