"""String stability: whether a disturbance grows from vehicle to vehicle."""
