"""The rig kept open, doing one job at a time."""
