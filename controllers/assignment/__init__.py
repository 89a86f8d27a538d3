"""Route choice: who goes which way once drivers respond to congestion."""
