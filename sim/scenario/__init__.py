"""What a scenario may say, and how it is checked, changed and expanded."""
