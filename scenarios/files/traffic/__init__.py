"""The strict readers of requests, faults and matrices."""
