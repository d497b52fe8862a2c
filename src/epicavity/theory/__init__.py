"""What happens, by the equations. Nothing here imports the simulator that checks it."""
