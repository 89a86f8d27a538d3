"""Static assignment: steady flows, and costs that rise with them."""
