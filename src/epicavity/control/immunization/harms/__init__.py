"""Three ways to find each person's harm: the loss that immunizing them would avert."""
