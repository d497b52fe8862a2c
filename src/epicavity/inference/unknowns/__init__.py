"""The parameters that can be estimated, and their priors."""
