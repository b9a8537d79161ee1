"""The page that the live view and a run's report share."""
