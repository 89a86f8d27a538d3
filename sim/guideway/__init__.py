"""Automated guideway transit: the layout, the demand, stations and the fleet."""
