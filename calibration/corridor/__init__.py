"""Fits a corridor's demand, capacities and drivers to counts, speeds and plate surveys."""
