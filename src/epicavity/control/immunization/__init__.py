"""Whom to immunize (Altarelli et al. 2014)."""
