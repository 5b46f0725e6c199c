"""What `rig.processing` exports: the same kernels as the pipeline runs, behind checks and copies."""
