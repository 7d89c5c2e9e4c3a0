"""Lopes, Salazar and Gamerman, "Spatial Dynamic Factor Analysis"."""
