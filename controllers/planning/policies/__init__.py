"""Signals and routes together: what each policy carries, once drivers respond to it."""
