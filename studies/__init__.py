"""The published studies, rerun. `make reproduce-NAME` runs `configs/studies/NAME.yaml`.

A comparison needs nothing more. Any other study has a module here of the same name, whose `run`
fits it and prints our figures beside the paper's.
"""
