"""The model and the evidence of one outbreak, in the arrays that both methods read."""
