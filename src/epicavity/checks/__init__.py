"""The equations beside simulation."""
