"""Study stop-and-go waves."""
