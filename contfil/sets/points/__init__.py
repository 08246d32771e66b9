"""Sets that are single points, with their bifurcations and the small cycles that those bear."""
