"""What the estimators have in common, and what they promise the layers above."""
