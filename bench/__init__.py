"""Measures pg_closeness beside other tools. Run it with `make bench`."""
