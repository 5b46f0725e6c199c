"""Our own files: scans, results and settings."""
