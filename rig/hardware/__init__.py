"""Stages, cameras and lamps."""
