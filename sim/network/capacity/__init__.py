"""Capacities at junctions, by the methods of the Highway Capacity Manual, 7th edition.

`streams.py` describes a network's junctions once. Each method is then a function of that and of the
flows, and `turns.py` puts them together. Flows are in vehicles a second. Chapters, equations and
exhibits are cited as the package transportations-library transcribes them.
"""
