"""Work that runs several analyses: equations against simulation, and sweeps."""
