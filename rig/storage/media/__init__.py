"""Pictures and video that users bring."""
