"""What happens, by Monte Carlo. Nothing here imports the equations that it checks."""
