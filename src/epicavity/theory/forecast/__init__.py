"""How does an outbreak unfold?"""
