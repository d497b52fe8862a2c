"""Who starts an outbreak, and who is caught in one?"""
