"""Line lists: the words of laboratories, the rules for a schema, loading by it, and checks."""
