"""The rate at which drivers learn, from daily counts around a change to the road."""
