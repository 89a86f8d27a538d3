"""Scenarios as files: reads TOML and SUMO, and writes TOML."""
