"""Beyeler and Kaufmann, "Factor augmented VAR revisited - A sparse dynamic factor model approach"."""
