"""Compiled code for junctions: conflicts, right of way, queue storage and deadlock avoidance."""
