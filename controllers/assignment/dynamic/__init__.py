"""Dynamic assignment: route shares by time of departure, around any loader."""
