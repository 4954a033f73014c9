"""Where a run may go: ellipsoids, boxes, and parts of them."""
