"""Work with licence-plate surveys."""
