"""Green extension and red truncation for buses (Chiou, Wang and Lan 2007)."""
