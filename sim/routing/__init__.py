"""What route choice during a run needs, whatever the model: travel times, and who may change."""
