"""The steps from the files of a plate survey to its sightings."""
