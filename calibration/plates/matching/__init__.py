"""Tells the journeys between two sites from the plates that match by chance."""
