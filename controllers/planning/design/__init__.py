"""Network design: capacities and green times that are best once drivers have rerouted."""
