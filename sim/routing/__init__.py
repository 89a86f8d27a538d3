"""Changing routes while the micro model runs: travel times, choice at departure, and advice."""
