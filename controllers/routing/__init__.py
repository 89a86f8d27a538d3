"""Route choice: at departure, on the way, and by signs."""
