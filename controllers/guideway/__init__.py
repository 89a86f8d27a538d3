"""Routing and dispatch on an automated guideway, after Pue's thesis."""
