"""Plate cameras: generated plates, what a survey records of them, and the true journeys."""
