"""Fundamental diagrams fitted to detector data."""
