"""What a plate survey over several days tells: who comes again, and what a closure does."""
