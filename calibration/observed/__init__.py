"""Field data matched to a scenario: its checks, its simulated twin, and the verdict on the two."""
