"""Finding the series and the dates in a `Grid`, whatever format it came from."""
