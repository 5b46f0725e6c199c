"""One book on the rig: its devices, the plan and the scan."""
