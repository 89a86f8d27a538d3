"""Planning models: what to build, or how to set signals, once drivers respond to it."""
