"""Will it spread?"""
