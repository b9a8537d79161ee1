"""These are the strict readers of requests, faults and matrices."""
