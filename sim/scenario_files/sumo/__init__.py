"""Reads SUMO scenarios into the general form of a Sliproad scenario."""
