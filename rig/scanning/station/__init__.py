"""A rig that stays open all day, and takes one request at a time from any thread."""
