"""What several questions share: the stationary cavity equation, and leading eigenvalues."""
