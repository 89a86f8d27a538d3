"""Routing and dispatch on an automated guideway.

"Pue's thesis" is A. J. Pue (1981), Vehicle distribution and routing in a large automated
transportation network, University of Maryland.
"""
