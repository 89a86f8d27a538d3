"""Find the best plan."""
