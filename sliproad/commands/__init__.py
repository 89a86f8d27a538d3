"""A file for each command. Its path gives the words that call it, as `optimise/lanes.py`."""
