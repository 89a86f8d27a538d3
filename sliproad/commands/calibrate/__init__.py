"""Fit models to field data."""
