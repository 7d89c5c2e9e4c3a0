"""Trials that are too long for CI at full size: `make test-stress`. The tests run a few rounds of some."""
