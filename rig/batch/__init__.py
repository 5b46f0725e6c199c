"""`rig process`: inputs, folders, workers and the cluster."""
