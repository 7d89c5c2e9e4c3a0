"""Numerical building blocks that estimators share. Nothing here prints or touches a file."""
