"""How the terminal and the report name a fitted diagram's figures. It imports nothing heavy."""

FIGURES = {
    "free_speed_km_h": ("Free speed", "km/h", 1),
    "capacity_veh_h": ("Capacity", "veh/h", 0),
    "jam_density_veh_km": ("Jam density", "veh/km", 0),
    "speed_at_capacity_km_h": ("Speed at capacity", "km/h", 1),
    "wave_speed_km_h": ("Wave speed", "km/h", 1),
}
"""By the summary's key: a label, a unit and the decimals to show."""
