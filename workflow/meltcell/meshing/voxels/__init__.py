"""From an array of voxels to a smooth wall, with which the solver cuts its elements."""
