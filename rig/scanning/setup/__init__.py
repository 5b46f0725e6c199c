"""Checking a rig, and measuring it."""
