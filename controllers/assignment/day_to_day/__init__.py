"""Day-to-day adjustment of routes, over any loader."""
