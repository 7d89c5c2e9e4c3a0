"""A module for each benchmark, with `run(fred_md, scratch_folder)`."""
