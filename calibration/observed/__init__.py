"""Field data tied to a scenario: its checks, its simulated twin, and the verdict on the two."""
