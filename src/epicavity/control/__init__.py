"""Choose an intervention: doses, apps, or contacts to cut."""
