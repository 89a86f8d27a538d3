"""Stop-and-go waves in trajectories, and the lane changes that set them off."""
