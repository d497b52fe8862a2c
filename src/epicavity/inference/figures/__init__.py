"""What is worked out from the draws."""
