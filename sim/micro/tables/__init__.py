"""The micro model's tables of results, from the kernel's records and logs."""
