"""What commands share: options, checks, resuming, publishing, and confirming a plan."""
