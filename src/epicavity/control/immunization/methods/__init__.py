"""The ways of choosing whom to immunize. `choice` names them all."""
