"""How does it end? The final size, or for SIS the endemic state."""
