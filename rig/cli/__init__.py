"""The `rig` command. Modules here import heavy libraries only inside the command that needs them."""
