"""Car-following laws, one to a file. Each gives the acceleration that a driver asks for.

In steady traffic every law but plain IDM and Lenz's keeps a gap of `min_gap + speed × time_gap`, so
a type's parameters mean the same whichever law it names. On an empty road the gap is FAR.
"""

IDM_PLUS, IDM, GIPPS, PLUGGED, KRAUSS, NEWELL = range(6)

LAWS = {"idm+": IDM_PLUS, "idm": IDM, "gipps": GIPPS, "krauss": KRAUSS, "newell": NEWELL}
"""Those that are compiled into the kernel. Any other is `PLUGGED` in: see `micro/laws.py`."""

FIRST_SPEED_LAW = KRAUSS
"""From this number on, a law sets a speed for the whole step rather than an even acceleration."""
