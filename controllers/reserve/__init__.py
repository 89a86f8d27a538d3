"""Reserve capacity: by how much demand can grow before a queue reaches the edge of the network."""
