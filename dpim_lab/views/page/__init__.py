"""The web page that the live view and a saved run's report share."""
